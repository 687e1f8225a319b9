"""The colours of routes and series, in every picture and page."""

BLUE, RED = "#2a6fb0", "#d1452e"
COLOURS = (BLUE, "#e08214", "#2e9457", RED, "#8460b5", "#8c5a3c", "#d768b0", "#a3a021", "#1fa9ba", "#5d6772")


def colour_of(number: int) -> str:
    return COLOURS[number % len(COLOURS)]
