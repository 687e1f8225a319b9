"""Clinics in TOML. docs/clinic.md describes the format."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from gpuopt.errors import InputError
from gpuopt.formats.documents import ABOUT, check_keys, check_version, text_of
from gpuopt.models.clinic import Clinic, PatientType, Role

VERSION = 1
_TABLES = ("clinic", "staff", "patients")


def is_clinic(document: Mapping[str, Any]) -> bool:
    return any(table in document for table in _TABLES)


def clinic_of(document: dict[str, Any], stem: str, overrides: Mapping[str, Any]) -> Clinic:
    """The clinic in a TOML document, with `overrides` in place of the settings under [clinic]."""
    check_version(document, VERSION)
    if misplaced := [key for key in document if key in _settings_of(Clinic)]:
        raise InputError(f"{misplaced[0]} belongs under a [clinic] heading")
    check_keys(document, ("version", "name", *_TABLES, *ABOUT), "key")
    settings, roles, kinds = (_table(document.get(table, {}), table) for table in _TABLES)
    check_keys(settings := {**settings, **overrides}, _settings_of(Clinic), "setting of the clinic:")
    for heading, table, make in ("staff", roles, Role), ("patients", kinds, PatientType):
        if not table:
            raise InputError(f"there are no {heading}; add a table such as [{heading}.NAME] for each kind")
        for name, entry in table.items():
            check_keys(_table(entry, f"{heading}.{name}"), _settings_of(make), f"setting of {name}:")
    return Clinic(
        [Role(name, **entry) for name, entry in roles.items()],
        [PatientType(name, **{"path": (), **entry}) for name, entry in kinds.items()],
        name=text_of(document.get("name", stem), "name"),
        **settings,
    )


def _settings_of(make: Callable[..., Any]) -> list[str]:
    return [key for key in inspect.signature(make).parameters if key not in ("name", *_TABLES)]


def _table(value: Any, heading: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{heading} must be a table, headed [{heading}], not {value!r:.60}")
    return value
