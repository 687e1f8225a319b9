"""Units of time, length, load and money, by the words that people write for them."""

import math
from typing import NamedTuple

import numpy as np

from gpuopt.models.inputs import Floats


class Unit(NamedTuple):
    name: str
    kind: str
    size: float  # in minutes, kilometres, kilograms or litres; NaN if it has no fixed size

    @property
    def is_load(self) -> bool:
        return self.kind not in ("time", "length")


_SPELLINGS = {
    Unit("ms", "time", 1 / 60_000): "ms millisecond milliseconds",
    Unit("s", "time", 1 / 60): "s sec secs second seconds",
    Unit("min", "time", 1): "min mins minute minutes",
    Unit("h", "time", 60): "h hr hrs hour hours",
    Unit("days", "time", 1440): "d day days",
    Unit("weeks", "time", 10_080): "wk wks week weeks",
    Unit("working days", "time", math.nan): "workdays workingdays businessdays",
    Unit("shifts", "time", math.nan): "shifts",
    Unit("months", "time", math.nan): "month months",
    Unit("mm", "length", 1e-6): "mm",
    Unit("cm", "length", 1e-5): "cm",
    Unit("m", "length", 1e-3): "m meter meters metre metres",
    Unit("km", "length", 1): "km kms kilometer kilometers kilometre kilometres",
    Unit("mi", "length", 1.609344): "mi mile miles",
    Unit("ft", "length", 0.0003048): "ft feet",
    Unit("nmi", "length", 1.852): "nmi nauticalmiles",
    Unit("g", "weight", 1e-3): "g gram grams",
    Unit("kg", "weight", 1): "kg kgs kilo kilos kilogram kilograms",
    Unit("t", "weight", 1000): "t tonne tonnes",
    Unit("tons", "weight", math.nan): "ton tons",  # short, long or metric
    Unit("lb", "weight", 0.45359237): "lb lbs pound pounds",
    Unit("oz", "weight", 0.028349523125): "oz ounce ounces",
    Unit("ml", "volume", 1e-3): "ml",
    Unit("hl", "volume", 100): "hl hectoliters hectolitres",
    Unit("l", "volume", 1): "l ltr liter liters litre litres",
    Unit("m3", "volume", 1000): "m3 cbm cubicmeters cubicmetres",
    Unit("ft3", "volume", 28.316846592): "ft3 cuft cubicfeet",
    Unit("gal", "volume", math.nan): "gal gallon gallons",
    Unit("pallets", "pallets", 1): "pallet pallets",
    Unit("boxes", "boxes", 1): "boxes cartons",
    Unit("crates", "crates", 1): "crates",
    Unit("cases", "cases", 1): "cases",
    Unit("parcels", "parcels", 1): "parcels packages",
    Unit("pieces", "pieces", 1): "pcs pieces units items",
    Unit("seats", "seats", 1): "seats passengers pax",
}
UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
SECOND, MINUTE, HOUR, METRE, KILOMETRE, MILE = (UNITS[word] for word in ("s", "min", "h", "m", "km", "mi"))

_CURRENCY_SPELLINGS = {
    "EUR": "eur euro euros eurocent eurocents keur",
    "USD": "usd dollar dollars kusd",
    "GBP": "gbp pound pounds pence gbx",
    "CHF": "chf rappen",
    "INR": "inr rupees paise",
    "kr": "kr kroner kronor",
    **{code.upper(): code for code in ("aud", "brl", "cad", "cny", "czk", "dkk", "jpy", "nok", "pln", "sek", "zar")},
}
CURRENCIES = {word: code for code, words in _CURRENCY_SPELLINGS.items() for word in words.split()}
CURRENCY_SIGNS = {"€": "eur", "$": "usd", "£": "gbp", "¥": "jpy", "₹": "inr", "¢": "cents"}
MONEY_SIZES = {
    **dict.fromkeys(("cent", "cents", "ct", "cts", "c", "eurocent", "eurocents"), 0.01),
    **dict.fromkeys(("pence", "p", "gbx", "rappen", "paise", "ore", "øre", "centavos", "centimes"), 0.01),
    **dict.fromkeys(("k", "keur", "kusd", "thousand", "thousands"), 1000.0),
}


def as_kind(unit: Unit | None, kind: str) -> Unit | None:
    """Where a time is expected, "m" is minutes."""
    return MINUTE if unit == METRE and kind == "time" else unit


def factor(given: Unit | None, wanted: Unit | None) -> float:
    """What turns one unit into the other: 1 if either is not stated, and NaN if nothing does."""
    if given is None or wanted is None or given == wanted:
        return 1.0
    return given.size / wanted.size if given.kind == wanted.kind else math.nan


def scaled(values: Floats, by: float) -> Floats:
    """0.1 h is 6 min, not 6.000000000000001."""
    if by == 1:
        return values
    with np.errstate(over="ignore", invalid="ignore"):
        product = values * by
        rounded = np.round(product, 9)
        return np.where(np.abs(rounded - product) <= 1e-14 * np.abs(product), rounded, product)
