"""Costs and prizes, brought to one unit of money."""

import re
from typing import NamedTuple

from gpuopt.formats.sheets.columns import Sheet
from gpuopt.formats.sheets.headings import MONEY_ROLES, words_of
from gpuopt.formats.sheets.units import CURRENCIES, CURRENCY_SIGNS, MONEY_SIZES, UNITS, scaled
from gpuopt.formats.source import quoted
from gpuopt.models.inputs import Floats


class Money(NamedTuple):
    currency: str | None
    size: float  # 0.01 for cents


def stated_money(title: str) -> Money | None:
    """The money that a heading names, as in "cost per km (euro cents)" or "fixed cost (k$)"."""
    words = words_of(title.translate({ord(sign): f" {word} " for sign, word in CURRENCY_SIGNS.items()}))
    currency = next((CURRENCIES[word] for word in words if word in CURRENCIES), None)
    code = re.search(r"[(\[]([A-Z]{3})([)\]/]| ?(?i:per ))", title)  # such as MXN
    if currency is None and code and code[1].lower() not in (*UNITS, *MONEY_SIZES, "net", "max"):
        currency = code[1]
    size = next((MONEY_SIZES[word] for word in words if word in MONEY_SIZES), None)
    return None if currency is None and size is None else Money(currency, size or 1.0)


class Accounts:
    """All the columns of money in a problem's sheets. If their units differ, whole euros or dollars are counted."""

    def __init__(self, *sheets: Sheet) -> None:
        columns = [(sheet, k) for sheet in sheets for role in MONEY_ROLES for k in sheet.columns(role)]
        units = [(sheet, k, stated_money(sheet.header[k])) for sheet, k in columns]
        self.currency: str | None = None
        first = ""
        for sheet, column, money in units:
            if money and money.currency and self.currency not in (None, money.currency):
                raise sheet.error(f"{first} and {sheet.title(column)} are in different currencies; convert one")
            if money and money.currency:
                self.currency, first = money.currency, sheet.title(column)
        sizes = {money.size: sheet.title(column) for sheet, column, money in units if money}
        self._converts = len(sizes) > 1
        unusual = [title for size, title in sizes.items() if size != 1]
        for sheet, column, money in units if unusual else ():
            if money is None:
                cause = f"{unusual[0]} names its unit of money, but {sheet.title(column)} does not"
                raise sheet.error(f"{cause}; head it like '{sheet.header[column]} (EUR)', or (cents)")
        if self._converts:
            sheets[0].notes.append(f"costs in whole {self.currency or 'units of money'}")

    def amounts(self, sheet: Sheet, role: str, blank: float | None = None, *, finite: bool = True) -> Floats:
        money, remark = stated_money(sheet.header[sheet.column(role)]), sheet.about[sheet.column(role)].remark
        sheet.check_remark(role, warn=False)
        if remark and not (money and remark.upper() == money.currency):
            sheet.source.warn(f"{quoted(remark)} in {sheet.title(role)} is no known unit of money, and is not read")
        values = sheet.numbers(role, blank, finite=finite).array
        return scaled(values, money.size) if money and self._converts else values
