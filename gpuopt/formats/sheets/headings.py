"""What a column's heading means, by its words: "Customer demand (kg)", "demand_kg" and "DemandKg" are alike."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

from gpuopt.formats.sheets.units import CURRENCIES, CURRENCY_SIGNS, MONEY_SIZES, UNITS, Unit
from gpuopt.models.routing.vehicles import RATES

_BRACKETS = re.compile(r"\((.*?)\)|\[(.*?)\]")
_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")
_MAX_HEADING = 200  # characters that are looked at
_MONEY_WORDS = {*CURRENCIES, *MONEY_SIZES}
_SIGNS = re.compile(f"[{''.join(CURRENCY_SIGNS)}]")
_NOT_A_UNIT = re.compile(  # what brackets may say without bearing on the numbers
    r"\b(per (stop|visit|order|drop|vehicle|truck|van|route|trip|day)|h+ mm( ss)?|in|max|maximum|total|optional|"
    r"required|est|estimated|approx|planned|daily|gross|net|number|integer|decimal|calendar)\b"
)
MONEY_ROLES = ("prize", "lateness_cost", "fixed_cost", *RATES)
_ASIDES = re.compile(r"\b(created|updated|modified|edited|timestamp|timezone|time zone|notes?|comments?|remarks?)\b")


class Meaning(NamedTuple):
    role: str | None
    unit: Unit | None = None
    loose: bool = False  # some words were left out to match it
    key: str = ""  # the words that matched
    chosen: bool = False  # by the user
    remark: str = ""  # words in brackets that are no known unit, but may be meant as one


def words_of(text: str) -> list[str]:
    plain = "".join(c for c in unicodedata.normalize("NFKD", text[:_MAX_HEADING]) if not unicodedata.combining(c))
    return re.findall(r"[^\W_]+", _HUMP.sub(" ", plain).lower())


def split_unit(title: str) -> tuple[list[str], Unit | None]:
    """The words outside brackets but for a closing unit; and that unit, or one in brackets."""
    words = words_of(_BRACKETS.sub(" ", title[:_MAX_HEADING]))
    for bracket in _BRACKETS.findall(title[:_MAX_HEADING]):
        if unit := _unit_in("".join(bracket)):
            repeated = len(words) > 1 and UNITS.get(words[-1]) == unit  # as in "cost per km (EUR/km)"
            return words[:-1] if repeated else words, unit
    for length in (2, 1):
        if len(words) >= length and len("".join(words)) > 1 and (unit := UNITS.get("".join(words[-length:]))):
            return words[:-length], unit
    return words, None


def _unit_in(bracket: str) -> Unit | None:
    """That of "in km", and that of "EUR per km"."""
    words = [word for word in words_of(bracket) if word not in ("in", "calendar", "decimal")]
    return UNITS.get("".join(words)) or UNITS.get("".join(_without_money(words)).removeprefix("per"))


def _without_money(words: list[str]) -> list[str]:
    return [word for word in words if word not in _MONEY_WORDS]


def _remark(title: str) -> str:
    brackets = ["".join(bracket) for bracket in _BRACKETS.findall(title[:_MAX_HEADING])]
    unknown = " ".join(bracket.replace("/", " per ") for bracket in brackets if not _unit_in(bracket))
    return " ".join(_NOT_A_UNIT.sub(" ", " ".join(words_of(unknown))).split())


@dataclass(frozen=True, eq=False)
class Vocabulary:
    """The headings of one kind of sheet."""

    roles: Mapping[str, str]  # a pattern for each role, which the words match once they are joined
    fillers: str  # words that add nothing
    rules: Mapping[str, str]  # for each kind of rule, a pattern that finds it among the words of any other heading
    defaults: tuple[str, ...] = ()  # roles of numbers that take a default if no column has them

    @cached_property
    def _pattern(self) -> re.Pattern[str]:
        return re.compile("|".join(f"(?P<{role}>{pattern})" for role, pattern in self.roles.items()))

    @lru_cache(maxsize=4096)  # noqa: B019 (the vocabularies live as long as the program)
    def meaning(self, title: str) -> Meaning:
        meaning = self._match(title)._replace(remark=_remark(title))
        if meaning.role is None:  # "fixed_cost_eur", "cents/km"
            words = words_of(_SIGNS.sub(" ", title[:_MAX_HEADING]).replace("/", " per "))
            priced = self._match(" ".join(word for word in _without_money(words) if word != "in"))
            meaning = priced if priced.role in MONEY_ROLES else meaning
        if meaning.role in MONEY_ROLES:
            pounds = meaning.unit == UNITS["pounds"]
            remark = " ".join(_without_money(meaning.remark.split()))
            return meaning._replace(unit=None if pounds else meaning.unit, remark=remark)
        return meaning

    def _match(self, title: str) -> Meaning:
        outside = words_of(_BRACKETS.sub(" ", title[:_MAX_HEADING]))
        words, unit = split_unit(title)
        bracketed = unit if any(_unit_in("".join(each)) for each in _BRACKETS.findall(title[:_MAX_HEADING])) else None
        attempts = [(outside, bracketed), (words, unit), (words_of(title), None)]
        attempts = attempts[1:2] if outside[-1:] == ["s"] else attempts  # "time s" is not "times"
        if unit:  # "max (km)" is a distance, and "kg" a load
            attempts.append(([*words, "load" if unit.is_load else unit.kind], unit))
        fillers = self.fillers.split()
        for tried, its_unit in attempts:
            for kept in (tried, [word for word in tried if word not in fillers]):
                key = "".join(kept)
                match = self._pattern.fullmatch(key)
                if match and not (its_unit and match.lastgroup in NAMING):  # "order kg" names no order
                    return Meaning(match.lastgroup, its_unit, kept != tried, key)
        return Meaning(None, unit)

    def rule(self, title: str) -> str | None:
        """The kind of rule that a heading seems to state."""
        text = " ".join(words_of(title))
        found = (rule for rule, pattern in self.rules.items() if re.search(pattern, text))
        return None if is_aside(title) else next(found, None)


def is_aside(title: str) -> bool:
    return bool(_ASIDES.search(" ".join(words_of(title))))


_LOAD = "(demands?|quantity|qty|load|weight|volume)"
_LOADS = rf"{_LOAD}{{1,2}}\d?"
_CAPACITY = rf"(vehicle|truck|van)?({_LOAD}?(capacity|cap|payload){_LOAD}?|max(imum)?(payload|{_LOAD}))\d?"
_MAX_LENGTH = "max(imum)?(route|tour)?(length|distance|dist)|(route)?(length|distance)limit"
_MAX_DURATION = "max(imum)?(route|tour|shift|working|work)?(duration|time)|(duration|time)limit|shift(length|duration)"
_SPEED = "(avg|average)?speed(kmh|kph|mph)?"
_WINDOW = "(tw|timewindow|window|time|slot|timeslot|service|arrival|arrive|available)"
_MOMENT = "(time|date|at|hour|window|tw|arrival|arrivaltime|start|starttime)?"
_OPENS = "(start|starts|begin|open|opens|opening|from|early|earliest|ready|after|notbefore)"
_CLOSES = "(end|ends|finish|close|closes|closing|to|until|till|late|latest|due|deadline|by|before|notafter)"
NAMING = {
    "name": "name|label|title",
    "id": "id|no|nr|number|index|(node|city|customer|job)id|custno",
    "item": "city|town|place|location|customer|client|company|stop|site|store|shop|node|job|task|order|address|code",
}
_MAX = "max(imum)?"
_PER_TIME = "(per)?(time)?"  # the unit of "per hour" has been set apart, or has become "time"
_BREAK = r"(break|lunch|lunchbreak|rest)\d?"
_TIME_DEPENDENT = {
    "time-dependent travel": r"rush hour|off ?peak|congestion|time of day|(peak|traffic) (hour|time|speed|factor|delay)"
}
_NUMBER_OF = "(num|number|no|n)"
_AT_WORK = "active|available|enabled|include|on(road|duty)|operational|roadworthy|working"
_PRECEDENCES = r"predecess|preceden|success|depend|\b(after|before|follows)\b"

STOPS = Vocabulary(
    roles={
        "x": "x(coord|coordinate|pos)?|(coord|pos|utm)x|easting",
        "y": "y(coord|coordinate|pos)?|(coord|pos|utm)y|northing",
        "z": "z(coord|coordinate|pos)?|(coord|pos)z",
        "latitude": "y?lat(itude|itud|itudine)?|breitengrad|breedtegraad",
        "longitude": "x?(lon|lng|long|longitude|longitud|longitudine)|langengrad|lengtegraad",
        "lat_lon": "lat(itude)?(lon|lng|long|longitude)",
        "demand": f"(num|number|no|n)?{_LOADS}|delivery|deliveries",
        "pickup": rf"(pickups?|collect|collection|backhaul)({_LOAD}|amount)?\d?",
        "capacity": _CAPACITY,
        "vehicles": "(num|number|no|n|max)?(vehicles|trucks|vans)|vehiclecount|fleetsize",
        "max_length": _MAX_LENGTH,
        "max_duration": _MAX_DURATION,
        "service_time": "(service|unload|unloading|handling|dwell)(times?|duration)?|duration|stoptime|timeonsite",
        "earliest": rf"({_WINDOW}\d?)?{_OPENS}{_MOMENT}\d?|(tw|window|timewindow)min",
        "latest": rf"({_WINDOW}\d?)?{_CLOSES}{_MOMENT}\d?|(tw|window|timewindow)max",
        "window": r"((time)?(windows?|slots?)|tw)\d?|(opening|open|business)hours",
        "speed": _SPEED,
        "prize": "prizes?",
        "setup_time": "setup(times?|duration)?|parking(time|duration)",
        "release_time": "released?(time|date|at)?|(goods|load)ready(at|time)?",
        "lateness_cost": f"(late|lateness|delay|tardiness)(cost|penalty){_PER_TIME}",
        "max_lateness": f"{_MAX}(late|lateness|delay)(time)?",
        "priority": "priority|prio",
        "rank": "priorityrank",
        "group": "oneof|(alternative|exclusive|choice)group",
        "locked_position": "lock(ed)?(position|order|sequence)",
        "locked_to": "(locked|pinned)(to|vehicle|tovehicle)",
        "previous_vehicle": "(previous|earlier)(vehicle|driver)",
        "shipment": "(shipment|pair|request)(id|no|number)?",
        "skills": "skills?|requires|needs",
        "vehicle": "(allowed)?vehicle(types?)?|allowedvehicles",
        "depot": "(is)?depot",
        "type": "type|kind|role|action|activity|operation",
        **NAMING,
    },
    fillers="stop customer cust client delivery deliver order location loc node point site place city gps geo visit "
    "drop store shop job task total est estimated required requested planned daily gross address coord coordinate "
    "coordinates position deg degree degrees dd decimal wgs84 in of at the",
    rules={
        **_TIME_DEPENDENT,
        "breaks, which belong in --fleet": r"\b(breaks?|lunch)\b",
        "reloads, which belong in --fleet": r"\b(reload\w*|trips)\b",
        "locks": r"\b(locked|pinned)\b",
        "time windows": r"window|deadline|earliest|latest|appointment|\b(tw\d?|ready|due|open\w*|clos[ei]\w*|start\w*|"
        r"ends?|until|arriv\w+|slot|times?|hours?|shift|day|weekday)\b|\b(delivery|visit|service) date|^date$",
        "service times": r"service(?! (level|area|type))|duration|\b(minutes|mins)\b",
        "pickups": r"pick ?up|backhaul|drop ?off|\b(collect\w*|returns?)\b",
        "loads": r"demand|capacit|weight|volume|quantity|\b(loads?|qty|amount|size|kg|lbs?|m3|pallets?)\b",
        "optional stops": r"prize|profit|reward|penalty|optional|mandatory|\b(must|required|skip|active|enabled)\b|"
        r"^(is )?(include|exclude|selected|cancell?ed|done|completed)$",
        "priorities": r"priorit|urgen|\bprio\b",
        "release times": r"release",
        "precedences": _PRECEDENCES,
        "pairs of stops": r"\b(paired|sibling|(linked|related) (to|with|stop|order|id))\b",
        "which vehicle may serve a stop": r"vehicle|skill|\b(trucks?|vans?|drivers?|depots?|allowed|forbidden)\b",
        "limits": r"\b(max|maximum|minimum|limit|frequency|speed)\b",
    },
    defaults=("demand", "service_time"),
)

JOBS = Vocabulary(
    roles={
        "processing_time": "(processing|process|proc|run|work)(times?|duration)?|duration|time|effort|p[ji]?",
        "weight": "weights?|penalty|w[ji]?|(tardiness|late|lateness|delay)(weight|penalty|cost)|penalty(weight|cost)",
        "due_date": "due(dates?|time|by|at|on)?|deadline|d[ji]?|(promised|delivery)date",
        **NAMING,
    },
    fillers="job task order est estimated planned expected required total in of the per",
    rules={
        "release times": r"release|ready|arriv|earliest|availab|\bstart\w*|^rj?$",
        "set-up times": r"set ?up|change ?over",
        "precedences": _PRECEDENCES,
        "several machines": r"machine|resource|work ?cent",
        "weights": r"priorit|urgen|importan|weight|penalt|\b(prio|rank)\b",
        "due dates": r"deadline|latest|\bdue\b",
        "processing times": r"duration|processing",
    },
    defaults=("weight",),
)

VEHICLES = Vocabulary(
    roles={
        "count": f"count|quantity|qty|howmany|{_NUMBER_OF}available|{_NUMBER_OF}?(vehicles|trucks|vans)(available)?",
        "active": f"(is)?({_AT_WORK})(today)?|(is)?(service|use)|status|availability",
        "inactive": "(is)?(inactive|(un|not)available|disabled|off(road|duty)?|outservice|maintenance|repair)",
        "capacity": f"{_CAPACITY}|{_LOADS}",
        "depot": "depot|base|home|homedepot|warehouse",
        "start": "(start|from|origin)(depot|location|place|at)?",
        "end": "(end|to|finish|destination)(depot|location|place|at)?",
        "returns": "returns?(todepot|tobase|home)?|roundtrip",
        "earliest": f"(shift|work|{_WINDOW})?{_OPENS}{_MOMENT}|departure|leaves",
        "latest": f"(shift|work|{_WINDOW})?{_CLOSES}{_MOMENT}|backby",
        "window": "shift|(working|work|shift)hours|(time)?window",
        "max_length": f"{_MAX_LENGTH}|range",
        "max_duration": _MAX_DURATION,
        "max_travel_time": f"{_MAX}(driving|drive|travel)(time|duration)?",
        "max_stops": f"{_MAX}(stops|tasks|jobs|orders|customers|deliveries|visits|drops)",
        "trips": f"({_MAX})?trips",
        "reloads": f"({_MAX}|can|may)?reloads?",
        "reload_depots": "reloads?(at|depots?|places?)",
        "reload_time": "(reload|reloading|turnaround)(time|duration)",
        "break_duration": rf"{_BREAK}(duration|length|time)?\d?",
        "break_earliest": rf"{_BREAK}{_OPENS}{_MOMENT}\d?",
        "break_latest": rf"{_BREAK}{_CLOSES}{_MOMENT}\d?",
        "break_window": rf"{_BREAK}(window|between)\d?",
        "speed": _SPEED,
        "speed_factor": "speedfactor",
        "distances": "distances|(distance)?matrix",
        "durations": "durations|(duration|time)matrix",
        "duration_cost": f"((cost|rate|wage|pay)(per)?|per)time|hourly(cost|rate|wage|pay)|"
        f"(time|labou?r)cost{_PER_TIME}",
        "travel_time_cost": f"(driving|drivingtime|traveltime)cost{_PER_TIME}|costper(driving|travel)(time)?",
        "overtime_cost": f"overtime(cost|premium|surcharge|extra){_PER_TIME}",
        "overtime_after": "overtime(after|threshold)|(regular|normal|contract)(time|duration)",
        "fixed_cost": "fixed(costs?)?|(daily|day)(cost|rate)|costper(day|use|route)",
        "distance_cost": "(variable|distance|unitdistance)cost|((cost|rate|price)(per)?|per)(distance|length)",
        "skills": "skills?|equipment|features|capabilities",
        "name": "name|label|id|vehicle|truck|van|driver|plate|type|kind",
    },
    fillers="vehicle truck van driver total in of the",
    rules={
        **_TIME_DEPENDENT,
        "overtime": "overtime",
        "a way of travelling, which needs a 'speed' or a file of 'durations'": r"\bprofile\b",
        "costs": r"cost|price|\b(rate|fee|wage)s?\b",
        "breaks": r"break|lunch|\brest\b",
        "speeds": r"speed|\b(kmh|mph)\b",
        "places": r"depot|\b(lat|lon|lng|latitude|longitude|x|y|zone|region|area)\b",
        "numbers of vehicles": r"^(number|no|n|num)$|count|availab",
        "limits": r"capacit|\b(max\w*|min|minimum|limit|stops|trips|reloads?|start|end|shift|hours?|times?|size)\b",
    },
    defaults=("count", "fixed_cost", "distance_cost", "max_length", "max_duration"),
)

PAIRS = Vocabulary(
    roles={
        "origin": "origin|orig|from|source|src|start|i|u|input|(city|node|place|point|stop|location)[1a]",
        "destination": "destination|dest|dst|to|target|end|j|v|(city|node|place|point|stop|location)[2b]",
        "distance": "distance|dist|length|cost|weight|value|d",
        "duration": "duration|time|traveltime",
    },
    fillers="id name index no node city place stop location point travel driving drive road total agg in",
    rules={
        "time-dependent travel": r"\b(rush|peak|offpeak|time of day|depart\w*|period|morning|evening)\b|^hour$",
        "limits on edges": r"capacit|window|\b(max\w*|limit|forbidden|allowed|closed|one ?way|directed|status)\b",
    },
)
