"""What exists only for the programs and files of earlier releases. docs/upgrading.md says what carries over.

`names` forwards old imports and `#include`s, and depends on nothing. The other modules read stored work.
"""

SPACE_FIELDS = ("n", "lower", "upper", "levels", "least", "most", "step", "table", "table_start")
"""The fields of a space that stored digests cover."""

KNOWN_BY_FORM_IN_0_1 = ("clinic", "covering-array", "product-design")
"""Version 0.1 stored a digest of these kinds' compiled forms. Before changing such a form, keep the old one here."""
