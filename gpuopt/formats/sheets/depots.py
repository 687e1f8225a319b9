"""Which rows are depots, and where each vehicle starts, reloads and ends."""

import math

from gpuopt.formats.options import Options
from gpuopt.formats.sheets.cargo import Cargo
from gpuopt.formats.sheets.nights import ANY_TIME, Window
from gpuopt.formats.sheets.stop_types import END_TYPES, RELOAD_TYPES
from gpuopt.formats.sheets.stops import ADD_A_DEPOT, Stops
from gpuopt.formats.sheets.times import DAY
from gpuopt.formats.sheets.vehicles import Fields
from gpuopt.formats.wording import first_few
from gpuopt.models.inputs import Floats


def place_vehicles(
    vehicles: list[Fields], stops: Stops, cargo: Cargo, options: Options, *, listed: bool
) -> tuple[list[Fields], list[int]]:
    """The vehicles, each with a start and an end; and the rows that are depots."""
    sheet, last = stops.sheet, stops.typed(END_TYPES)
    start = stops.find(options.take("start"), "--from") if "start" in options else None
    end = last[0] if len(last) == 1 else None
    if "end" in options:
        end = stops.find(options.take("end"), "--to")
    returns = options.take("closed") is not False or end is not None
    for fields in vehicles:
        depot = fields.pop("depot", None)
        fields["start"] = _first_given(fields.get("start"), depot, start)
        fields["returns"] = returns and fields.get("returns", True)
        fields["end"] = _first_given(fields.get("end"), depot, end) if fields["returns"] else None
    marked = stops.marked_depots()
    if homeless := [fields for fields in vehicles if fields["start"] is None]:
        elsewhere = {end, *stops.typed(RELOAD_TYPES)}
        marked = stops.depots([row for row in cargo.idle() if row not in elsewhere])
        if len(marked) == 1:
            for fields in homeless:
                fields["start"] = marked[0]
        elif listed or vehicles[0]["count"]:
            cause = "there are several depots; say in a column 'depot' of --fleet where each vehicle is"
            raise sheet.error(cause, marked[1])
        else:
            vehicles = [vehicles[0] | {"start": depot} for depot in marked]
    used = {fields[place] for fields in vehicles for place in ("start", "end")} - {None}
    if not returns:
        sheet.notes.append("routes end at their last stop")
    return vehicles, sorted({*marked, *last, *used})


def allow_reloads(
    vehicles: list[Fields], stops: Stops, options: Options, depots: list[int], service: Floats
) -> list[int]:
    """Settle where and how often each vehicle may reload, and give the depots with those places among them.

    A vehicle that names no places reloads at the rows of the type "reload"; and at its start, if it is said to reload.
    The service time of those rows becomes its reload time, and is taken out of `service`.
    """
    sheet, typed, trips = stops.sheet, stops.typed(RELOAD_TYPES), options.take("trips")
    if len(stays := set(service[typed].tolist())) > 1:
        cause = "the places to reload have different service times, but a vehicle has one reload time"
        raise sheet.error(cause, typed[0])
    service[typed] = 0
    for fields in vehicles:
        limit, stay = fields.pop("max_reloads", None), fields.pop("reload_time", 0.0)
        if trips is not None:
            limit = trips - 1
        said_to_reload = limit is not None or (stay > 0 and not typed)
        usual_places = [*typed, fields["start"]] if said_to_reload else typed
        places = fields.pop("reload_depots", None) or usual_places
        stay = stay or max(stays, default=0.0)
        if places and limit != 0:
            fields |= {
                "reload_depots": places,
                "max_reloads": None if limit == math.inf else limit,
                "reload_time": stay,
            }
    if places := sorted({row for fields in vehicles for row in fields.get("reload_depots", ())}):
        sheet.notes.append(f"vehicles may reload at {first_few(map(stops.name, places), 5)}")
    return sorted({*depots, *typed, *places})


def _first_given(*rows: int | None) -> int | None:
    return next((row for row in rows if row is not None), None)


def check_guessed_depot(stops: Stops, cargo: Cargo, windows: list[list[Window]], service: Floats) -> None:
    """The first row is taken without a word only if it differs from the others as a depot does."""
    hours = [(min(each)[0], max(each)[1]) if each else ANY_TIME for each in windows]
    (opens, closes), others = hours[0], hours[1:]
    misses_others = any(other[1] < opens or other[0] > closes for other in others) and closes <= DAY
    alone_is_idle = len(cargo.idle()) == 1
    if service[0] and misses_others and not alone_is_idle:
        cause = f"no row is marked as the depot, and {stops.name(0)} has the hours and the service time of a customer"
        raise stops.sheet.error(f"{cause}; name the depot with --from, {ADD_A_DEPOT}")
    widest = all(opens <= other[0] and other[1] <= closes for other in others) and set(others) != {hours[0]}
    by_times = not stops.labels and (widest or service[1:].all())  # a name would have said "depot"
    by_loads = bool(cargo.columns) and (alone_is_idle or not stops.labels)
    if misses_others or not (by_loads or (by_times and not service[0])):
        stops.warn_of_depot(0, "it comes first")
