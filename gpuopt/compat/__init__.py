"""What exists only for the programs and files of earlier releases. docs/upgrading.md says what carries over.

`names` forwards old imports and `#include`s, and depends on nothing. The other modules read stored work.
"""

SPACE_FIELDS = ("n", "lower", "upper", "levels", "least", "most", "step", "table", "table_start")
"""The fields of a space that stored digests cover."""
