"""Traffic counts, from a table as an agency publishes it to one hour's flow on links."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mndp_kit.analysis.multiples import multiple
from mndp_kit.editing import edits
from mndp_kit.editing.base import BaseProblem
from mndp_kit.editing.connectors import existing_roads
from mndp_kit.editing.plane import plane_of
from mndp_kit.io.placed import PLACE_COLUMNS, TABLE_OPTIONS, PlacedTable, own_reading, placed_table
from mndp_kit.io.read.files import File
from mndp_kit.io.read.formats import READERS
from mndp_kit.io.read.report import Reading, counted
from mndp_kit.io.read.tables.columns import normalised, schema
from mndp_kit.io.read.tables.table import CellError
from mndp_kit.io.warnings.header_units import PERIODS
from mndp_kit.solver.model.errors import InputError, listed
from mndp_kit.solver.model.network import Floats, Ints, Network
from mndp_kit.solver.model.town import Count
from mndp_kit.town.streets import link_segments

PEAK_SHARE = 0.09  # The peak hour usually carries 8 to 10% of a day's traffic.

_PANDEMIC = (2020, 2021)
_FAR_OVER_CAPACITY = 3
_COUNTS = schema(
    "counts",
    "",
    "count | counts flow volume vehicles observed all_motor_vehicles total_volume traffic_volume",
    "link | link_id",
    "from | from_node from_node_id",
    "to | to_node to_node_id",
    "direction | bearing heading direction_of_travel travel_direction travel_dir dir",
    "site | site_id count_point_id cp station station_id location_id site_no site_number",
    "road | road_number ref route route_number route_no road_name route_name route_id rte street",
    "year | count_year aadf_year aadt_year data_year year_record aadt_rpt_year yr",
    "date | count_date data_date",
    "hour",
    "start | start_time time interval date_time timestamp",
    "end | end_time",
    *PLACE_COLUMNS,
)
# What agencies call a mean day's traffic, and what marks a column as only a part or a forecast.
_A_DAY = re.compile(r"(?<![a-z])(a?aw?d[tf]|aawt|dtv|tmja|imd|tgm|daily)(?![a-z])")
_NOT_THE_COUNT = re.compile(r"tr(uc)?k|hgv|heavy|comb|single|pct|perc|fut|year|yr|date|type|factor")
_LONGITUDE = re.compile(r"(?i)(?<![a-z])long?(?![a-z])|longitude")
_LATITUDE = re.compile(r"(?i)(?<![a-z])lat(?![a-z])|latitude")
_YEAR = re.compile(r"(?<!\d)((?:19|20)\d\d)(?:[01]\d[0-3]\d)?(?!\d)")  # also in 20190514
_SHORT_YEAR = re.compile(r"(?:^|[A-Za-z]_?|\d[./-]\w+[./-])(\d\d)(?: |$)")  # AADT_19 or 14/05/19
_CLOCK = re.compile(r"(?i)(?<![\d:+])(\d\d?):(\d\d)(?::[\d.]+)? ?([ap]m)?")
_COMPASS = ("n", "ne", "e", "se", "s", "sw", "w", "nw")
_BOTH_WAYS = "both.*|(two|2)way|combined|[bc]|total|all|ns|sn|ew|we"  # without spaces or slashes

_NEAR_KM = 0.06  # how far a site may lie from its road
_NAMED_REACH = 5  # times as far if the site names the road, since agencies round their positions
_USUAL_LOAD = 0.02, 1.0  # The peak hour's flow over capacity is seldom outside this range.
_LEAST_LOAD_OF_A_HIGHWAY = 0.08  # Nobody builds several fast lanes each way for less.
_HIGHWAY_CAPACITY = 3000  # vehicles an hour


def count_name(network: Network, count: Count) -> str:
    name = network.link_name(network.link_position[count.link])
    return name if count.reverse is None else f"{name} and back"


def is_daily(unit: str) -> bool:
    return bool(re.search(PERIODS["day"], unit, re.I) or _A_DAY.search(normalised(unit)))


def given_counts(counts: Any, **options: Any) -> PlacedTable:
    """`count_table` under the keywords of a call. `load` hands over a table that it has read."""
    if isinstance(counts, PlacedTable):
        return counts
    return count_table(counts, own_reading(options, (*TABLE_OPTIONS, "peak_share", "count_year")))


def count_table(counts: Any, reading: Reading) -> PlacedTable:
    """Read a table of counts, or a dict from links to counts."""
    if isinstance(counts, Mapping | pd.Series) and not any(np.ndim(v) for _, v in counts.items()):
        if not len(counts):
            raise InputError("counts is empty; give at least one, as {link: count}.")
        rows = [
            dict(zip(("from", "to"), link), count=count)  # noqa: B905
            if isinstance(link, tuple)
            else {"link": link, "count": count}
            for link, count in counts.items()
        ]
        counts = pd.DataFrame(rows, [repr(link) for link in dict(counts)], dtype=object)
    table = placed_table(counts, _COUNTS, reading)
    if guesses := _guessed_columns(table):
        options = replace(reading.options, columns={**reading.options.columns, **guesses})
        table = placed_table(counts, _COUNTS, Reading(options))
        table.warn(f"these columns were guessed: columns={guesses}.")
        if year := _year_in(table.headers.get("count", "")):
            table.put("year", [year] * len(table))
    by_ends = "from" in table and "to" in table
    if "count" not in table or not ("link" in table or by_ends or table.is_located):
        raise InputError(
            f"{table.source} needs a column 'count', and either 'link', 'from' and 'to', or 'x' "
            f"and 'y'; it has {listed([*table.headers.values(), *table.foreign], 30)}. Name yours "
            "with columns={'your name': 'count'}."
        )
    return table


def _guessed_columns(table: PlacedTable) -> dict[str, str]:
    """Headers that stand for a missing count or position by a word, as AADT_2019 or Begin_Lat.

    Of several, the best year goes first, and then the shortest, which is likely the plainest.
    """
    words: dict[str, Any] = {} if "count" in table else {"count": is_daily}
    if not (table.is_located or "link" in table or "from" in table):
        words |= {"lon": _LONGITUDE.search, "lat": _LATITUDE.search}
    headers = [h for h in table.foreign if not _NOT_THE_COUNT.search(h.casefold())]
    wanted = table.reading.options.count_year
    headers.sort(key=lambda h: (_preference(_year_in(h), wanted), -len(h)), reverse=True)
    return {found: name for name, has in words.items() if (found := next(filter(has, headers), ""))}


def holds_counts(file: File) -> bool:
    """Whether an uploaded file is of counts: by its name, or by a header of counts at points.

    A table of links may have a column of traffic too, so only the name marks counts on links.
    """
    name = normalised(file.path.stem)
    is_map = file.path.name.endswith((*READERS["osm"], ".json"))
    if is_map or re.search("link|net|node|saved", name):
        return False
    header = {normalised(cell) for cell in re.split(r'[,;\t"\n]', file.head[:5000])}
    columns = {"count" if is_daily(cell) else _COUNTS.column(cell) for cell in header}
    is_at_points = "count" in columns and {"x", "lon"} & columns and "from" not in columns
    return bool(is_at_points or re.search(r"(^|_)(counts?|aad[tf])(?![a-z])", name))


def read_counts(problem: BaseProblem, table: PlacedTable) -> tuple[Count, ...]:
    """One hour's count for each site and direction. The warnings say how they were come by."""
    network = problem.network
    rows = _peak_hour(table, _chosen_years(table, _rows(problem, table)))
    rows["count"] *= _factor(table, problem.units.flow, is_timed="minute" in rows)
    if "link" in rows:
        found = list(map(Count, rows["link"], rows["count"].tolist()))
    else:
        rows, found = _on_roads(problem, table, rows)
    links = np.array([network.link_position[count.link] for count in found])
    is_shut = (network.project[links] >= 0) | network.closed[links]
    if shut := [count_name(network, found[at]) for at in np.flatnonzero(is_shut)]:
        raise InputError(
            f"There are counts on {listed(shut, 3, '; ')}, which is closed or not yet built; "
            "leave them out."
        )
    _name_years(table, rows)
    room = network.capacity[links] * [1 if count.reverse is None else 2 for count in found]
    # A textbook's linear law has a capacity that is no limit.
    over = (rows["count"] > _FAR_OVER_CAPACITY * room) & (network.power[links] >= 2)
    if over.mean() >= 0.2:
        table.doubt(
            f"{over.sum()} of {counted(len(over), 'count')} are over {_FAR_OVER_CAPACITY} times "
            "the road's capacity, and were taken for one hour's all the same.",
            f"If they are a day's, give the peak hour's share, such as peak_share={PEAK_SHARE}.",
        )
    table.finish()
    return tuple(found)


def _rows(problem: BaseProblem, table: PlacedTable) -> pd.DataFrame:
    """The rows that have a count, indexed by position. `key` numbers each site and direction."""
    rows = pd.DataFrame({"count": table.numbers("count", blank=np.nan)})
    if "link" in table or ("from" in table and "to" in table):
        rows["link"] = rows["site"] = pd.Series(_named_links(problem.network, table), dtype=object)
        rows["bearing"] = np.nan
    else:
        rows[["x", "y"]] = table.positions(problem.crs, optional=True)[0]
        rows["bearing"], rows["road"] = _bearings(table), table.texts("road")
        places = zip(table.texts("site"), rows["x"], rows["y"], strict=True)
        rows["site"] = [site or f"({x:.7g}, {y:.7g})" for site, x, y in places]
    rows["key"] = rows.groupby(["site", "bearing"], dropna=False, sort=False).ngroup()
    if (minutes := _minutes(table)) is not None:
        rows["minute"], rows["span"] = minutes
    dated = ["year", "date", "start"] if "start" in table.used else ["year", "date"]
    dates = list(zip(*map(table.texts, dated), strict=True))
    hours = table.texts("hour")
    rows["when"] = [" ".join([*texts, hour]) for texts, hour in zip(dates, hours, strict=True)]
    rows["year"] = [next(filter(None, map(_year_in, texts)), 0) for texts in dates]
    table.report.raise_faults()
    # Agencies write a day's traffic of 0 where they have no count.
    counts = rows["count"].to_numpy()
    blank = np.isnan(counts) | ((counts == 0) & is_daily(table.headers["count"]))
    if blank.all():
        raise InputError(f"{table.source} has no counts ({table.where(blank)}); fill them in.")
    if blank.any():
        table.warn(f"there is no count in {table.where(blank)}, which was left out.")
    return rows[~blank]


def _named_links(network: Network, table: PlacedTable) -> list[Any]:
    """The id of the link that each row names by id, by its two nodes, or by both."""
    found = []
    columns = (table.labels(column, optional=True) for column in ("link", "from", "to"))
    for row, (link, *ends) in enumerate(zip(*columns, strict=True)):
        try:
            at = edits.find_links(network, [ends if link is None else link], existing=True)[0]
        except InputError as error:
            raise InputError(f"{table.source}, {table.where([row])}: {error}") from None
        own = network.labels(np.array([network.tail[at], network.head[at]]))
        if link is not None and None not in ends and ends != own:
            remedy = "make the id and the nodes agree, or give only one of them."
            runs = f"link {link} runs {own[0]} → {own[1]}, and not {ends[0]} → {ends[1]}"
            table.refuse(remedy, f"{table.where([row])}: {runs}")
        found.append(network.links[at])
    return found


def _bearings(table: PlacedTable) -> Floats:
    """Directions of travel in degrees from north; NaN for both ways."""
    ways = "as N, NE, E and so on, in degrees from north, or as both"
    remedy = f"give the direction of travel {ways}."

    def degrees(cell: Any) -> float:
        word = re.sub(r"(?<=.)[ _/-]|bound", "", str(cell).strip().casefold())
        word = re.sub("(north|east|south|west|[nesw])b?", lambda name: name[0][0], word)
        if re.fullmatch(_BOTH_WAYS, word):
            return np.nan
        if word in _COMPASS:
            return 45.0 * _COMPASS.index(word)
        if not (word[:1].isdigit() and 0 <= (angle := table.number(cell)) <= 360):
            raise CellError(remedy)
        return angle

    bearings = np.array(table.each("direction", degrees), dtype=float)
    numbers = table.peek("direction")
    is_angle = normalised(table.headers.get("direction")) in ("bearing", "heading")
    if not (is_angle or (numbers > 9).any()):
        # Agencies number their directions in different ways, so no meaning is guessed.
        table.fault("direction", numbers > 0, f"these look like an agency's codes; {remedy}")
    return bearings


def _year_in(text: str) -> int:
    """The year in a header, a date or a spreadsheet's serial number of a day; 0 if it has none."""
    if re.fullmatch(r"[2-6]\d{4}(\.\d+)?", text):
        return int(1900 + (float(text) - 1) / 365.25)
    if not (found := _YEAR.search(text) or _SHORT_YEAR.search(text)):
        return 0
    return int(found[1]) if len(found[1]) == 4 else 1970 + (int(found[1]) - 70) % 100


def _preference(year: int, wanted: float | None) -> tuple[bool, bool, int]:
    """Sorts years with the best last: the one asked for, or else the latest ordinary one."""
    return year == wanted, year not in _PANDEMIC, year


def _chosen_years(table: PlacedTable, rows: pd.DataFrame) -> pd.DataFrame:
    """Keep one year of each site. Those with only a pandemic year go, if they are a minority."""
    wanted, years = table.reading.options.count_year, sorted({*rows["year"]} - {0})
    if wanted is not None and wanted not in years:
        stated = listed(years, 30) or "no stated year"
        raise InputError(f"count_year is {wanted:g}, but {table.source} has counts of {stated}.")
    best = rows.groupby("site", sort=False)["year"].transform(
        lambda own: max(own, key=lambda year: _preference(year, wanted))
    )
    rows = rows[rows["year"] == (wanted or best)]
    unusual = rows.loc[rows["year"].isin(_PANDEMIC), "site"].unique().tolist()
    if wanted or not 0 < 2 * len(unusual) < rows["site"].nunique():
        return rows
    table.warn(
        f"{counted(len(unusual), 'site')} left out, counted only in the pandemic of 2020 and 2021: "
        f"{listed(unusual)}."
    )
    return rows[~rows["year"].isin(_PANDEMIC)]


def _name_years(table: PlacedTable, rows: pd.DataFrame) -> None:
    sites = rows[rows["year"] > 0].groupby("year")["site"].nunique()[::-1]
    if len(sites):
        years = listed([f"{year} ({counted(n, 'site')})" for year, n in sites.items()], 30)
        has_pandemic = {*_PANDEMIC} & {*sites.index}
        unusual = " The pandemic cut traffic in 2020 and 2021." if has_pandemic else ""
        rule = "Each site gives its latest year, passing over 2020 and 2021 if it has another. "
        is_chosen = table.reading.options.count_year is not None
        table.warn(
            f"the counts used are of {years}.{unusual}",
            "" if is_chosen else f"{rule}For one year alone, give count_year=.",
        )


def _minutes(table: PlacedTable) -> tuple[Floats, Floats] | None:
    """The minute of the day at which each count starts, and how long it lasts if that is said."""
    starts, ends = table.texts("start"), table.texts("end")
    if not any(map(_CLOCK.search, starts)):  # Such a column may as well hold a time of travel.
        table.used -= {"start", "end"}
        if "hour" not in table:
            return None
        starts = [f"{hour}:00" if hour.isdigit() else hour for hour in table.texts("hour")]
    clocks = np.full((len(table), 2), np.nan)
    for row, text in enumerate(map(" ".join, zip(starts, ends, strict=True))):
        for place, (hour, minute, half) in enumerate(_CLOCK.findall(text)[:2]):
            hours = int(hour) % 12 + 12 * (half.casefold() == "pm") if half else int(hour)
            clocks[row, place] = 60 * hours + int(minute)
    column = "start" if "start" in table.used else "hour"
    table.fault(column, ~(clocks[:, 0] <= 24 * 60), "give a time of day, such as 08:15.")
    if not clocks[:, 0].any():  # dates, which a spreadsheet stores as midnight
        return None
    spans = (clocks[:, 1] - clocks[:, 0]) % (24 * 60)
    return clocks[:, 0], np.where(spans > 0, spans, np.nan)


def _peak_hour(table: PlacedTable, rows: pd.DataFrame) -> pd.DataFrame:
    """Make one row of each site and direction that was counted at several times.

    Counts by time of day give their hourly rate in the hour that is busiest over all sites. It is
    one hour for all, since the trips are those of one hour. Several days give their mean.
    """
    if (repeated := rows.duplicated(["key", "when"], keep=False)).any():
        table.doubt(
            f"some places have several counts ({table.where(rows.index[repeated])}), and the fit "
            "aims at their mean.",
            "If they are parts of an hour, give their times in a column 'start'. If they are lanes "
            "or kinds of vehicle, add them up.",
        )
    if "minute" in rows:
        # Unless the table says how long a count lasts, it lasts until the next, or for an hour.
        gaps = rows.groupby("key")["minute"].transform(
            lambda own: np.diff(np.unique(own)).min(initial=60)
        )
        spans = rows["span"].fillna(gaps)
        rows = rows.assign(count=rows["count"] * 60 / spans)
        minutes, last = rows["minute"], (rows["minute"] + spans).max()
        starts = [at for at in np.unique(minutes) if at + 60 <= last] or [minutes.min()]
        hours = {int(at): rows[(minutes < at + 60) & (minutes + spans > at)] for at in starts}
        start = max(hours, key=lambda at: hours[at].groupby("key")["count"].mean().sum())
        lost = rows.loc[~rows["key"].isin(hours[start]["key"]), "site"].unique().tolist()
        table.warn(
            f"the counts used are those of the busiest hour, from {start // 60:02}:{start % 60:02}."
            + (f" These sites were not counted then: {listed(lost)}." if lost else "")
        )
        rows = hours[start]
    elif rows.groupby("key")["when"].nunique().max() > 1:
        table.warn("each site that was counted on several days gives their mean.")
    else:
        return rows.copy()
    return rows.assign(count=rows.groupby("key")["count"].transform("mean")).drop_duplicates("key")


def _factor(table: PlacedTable, unit: str, is_timed: bool) -> float:
    """What turns the table's counts into the problem's unit of flow."""
    header, share = table.headers["count"], table.reading.options.peak_share
    if share is not None and not 0 < share <= 1:
        raise InputError(f"peak_share is {share:g}; give a share of the day, as 0.09 for 9%.")
    # Great Britain's column is a day's traffic wherever the table has no hours.
    is_agencys = is_daily(header) or normalised(header) == "all_motor_vehicles"
    in_unit = 1 / multiple(unit, "flow")[0] if is_agencys else 1.0
    if is_daily(unit):
        if is_timed:
            table.warn(f"to be in {unit}, that hour was taken as {share or PEAK_SHARE:g} of a day.")
        return in_unit / (share or PEAK_SHARE) if is_timed else in_unit
    if is_timed and share:
        table.warn("the counts have times of day, so peak_share= was not needed.")
    if is_timed or not (share or is_agencys):
        return in_unit
    table.warn(
        f"{header!r} was read as a day's traffic, {share or PEAK_SHARE:g} of it in the peak hour.",
        "" if share else "That share is a usual one; give your own with peak_share=.",
    )
    return in_unit * (share or PEAK_SHARE)


def _on_roads(
    problem: BaseProblem, table: PlacedTable, rows: pd.DataFrame
) -> tuple[pd.DataFrame, list[Count]]:
    """The rows that fit a road, and their counts. The others are listed, with the reason."""
    roads = Roads(problem)
    if roads.is_empty:
        raise InputError(f"The roads have no coordinates, so {table.source} must name the links.")
    found = roads.matched(rows[["x", "y"]].to_numpy(), rows["bearing"], rows["road"], rows["count"])
    fits = np.array([isinstance(each, Count) for each in found])
    for reason in dict.fromkeys(each for each in found if isinstance(each, str)):
        lost = rows[[each == reason for each in found]].drop_duplicates("site")
        names = [" on ".join(filter(None, row)) for row in lost[["site", "road"]].to_numpy()]
        table.warn(f"{counted(len(lost), 'site')} left out, {reason}: {listed(names, 30)}.")
    if not fits.any():
        remedy = "Check that x is east and y north, and give their crs=; or name the links."
        table.refuse(f"no count fits a road. {remedy}")
        table.report.raise_faults()
    counts, rows, network = (
        [each for each in found if isinstance(each, Count)],
        rows[fits],
        roads.network,
    )
    halved = []
    for place, (count, bearing) in enumerate(zip(counts, rows["bearing"], strict=True)):
        is_alone = np.isnan(bearing) and count.reverse is None
        if is_alone and roads.is_highway(network.link_position[count.link]):
            counts[place] = count._replace(count=count.count / 2)
            halved.append(count_name(network, count))
    if halved:
        table.warn(
            f"the counts of both directions on {listed(halved, 3, '; ')} were halved, since the "
            "map has only one carriageway there.",
            "If they are of that carriageway alone, give their direction.",
        )
    return rows, counts


class Roads:
    """The open roads of a problem, as straight segments."""

    def __init__(self, problem: BaseProblem) -> None:
        network = self.network = problem.network
        plane = self.plane = plane_of(network, problem.crs)
        self.segments = link_segments(network, plane, np.flatnonzero(existing_roads(network)))
        self.is_empty = not len(self.segments.owner)
        is_scaled = plane.in_km or self.is_empty
        self.reach = _NEAR_KM if is_scaled else float(np.nanmedian(plane.spans(network))) / 2
        points = np.vstack([self.segments.start, self.segments.start + self.segments.step])
        self.middle = points.mean(axis=0) if len(points) else np.zeros(2)
        self.extent = np.abs(points - self.middle).max(axis=0, initial=0)
        numbers = dict(problem.town.road_numbers)
        pairs = zip(network.links, network.street, strict=True)
        self.names = [_names(numbers.get(link, "")) | _names(street) for link, street in pairs]

    def matched(self, spots: Floats, *others: Any) -> list[Count | str]:
        """For each position, bearing, road and count: its `Count`, or why it fits no road."""
        found = list(map(self._match, self.plane(spots), *others))
        # Where many counts are too large, the fault is in their unit, and not in their roads.
        if sum(is_too_large for _, is_too_large in found) > len(found) / 5:
            return [each for each, _ in found]
        reason = "with a count too large for every road near"
        return [reason if is_too_large else each for each, is_too_large in found]

    def _match(
        self, spot: Floats, bearing: float, road: str, count: float
    ) -> tuple[Count | str, bool]:
        """One site's count or the reason for none, and whether the count is too large for it.

        The candidates are the links near the site that run its way. Those with its road's number
        or name go first, and may lie further off. Among equals the nearest wins, but one loses
        ground if the count would be unusually large or small for its capacity.
        """
        network, segments, reach = self.network, self.segments, self.reach
        # An agency's file may cover a whole state, and most of it is quickly ruled out.
        is_about = (np.abs(spot - self.middle) <= self.extent + _NAMED_REACH * reach).all()
        distances = segments.distances(spot) if is_about else np.zeros(0)
        near = np.flatnonzero(distances <= _NAMED_REACH * reach)
        if not len(near):
            return "off the map or far from its roads", False
        names, links = _names(road), segments.owner[near]
        usable = np.array([bool(names & self.names[link]) for link in links])
        if not (is_named := usable.any()):
            usable = distances[near] <= reach
        # Agencies count a slip road under its main road's number, which maps seldom give it.
        is_slip = np.array([network.road_type[link].endswith("_link") for link in links])
        usable |= is_slip & (distances[near] <= reach)
        is_one_way = not np.isnan(bearing)
        angle = np.radians(bearing)
        along = segments.headings[near] @ (np.sin(angle), np.cos(angle)) if is_one_way else 1.0
        if not (usable := usable & (along > 0.1)).any():
            within = f"within {1000 * reach:.0f} m" if self.plane.in_km else "near"
            return f"with no road {within}{' that runs that way' if is_one_way else ''}", False
        loads = count / network.capacity[links] / (1 if is_one_way else 2)
        is_highway = network.capacity[links] >= _HIGHWAY_CAPACITY
        least = np.where(is_highway, _LEAST_LOAD_OF_A_HIGHWAY, _USUAL_LOAD[0])
        unusual = np.abs(np.log((loads + 1e-9) / np.clip(loads, least, _USUAL_LOAD[1])))
        cost = distances[near] / reach + (1 - along) + unusual
        best = int(np.where(usable, cost, np.inf).argmin())
        back = None if is_one_way else self._way_back(near[best], near, distances[near])
        # The map may lack the road that was counted, most likely if that has a number of its own.
        most = np.inf if is_named else _USUAL_LOAD[1] * (1 if len(names) > 1 else 2)
        return Count(network.links[links[best]], count, back), loads[best] > most

    def is_highway(self, link: int) -> bool:
        """Whether a link is a motorway or a large trunk road, and no slip road."""
        is_large = self.network.capacity[link] >= _HIGHWAY_CAPACITY
        return bool(is_large and self.network.road_type[link] in ("motorway", "trunk"))

    def _way_back(self, segment: int, near: Ints, distances: Floats) -> Any:
        """The id of the other direction: between the same nodes, or the other carriageway.

        That is a one-way link close by that runs the opposite way, is of the same type, and has the
        same name or number, or none if this link has none.
        """
        network, segments = self.network, self.segments
        link, links = segments.owner[segment], segments.owner[near]
        ends = list(zip(network.tail[links], network.head[links], strict=True))
        back = np.array([pair == (network.head[link], network.tail[link]) for pair in ends])
        if not back.any():
            own, kind = self.names[link], network.road_type[link]
            is_one_way = [(head, tail) not in {*ends} for tail, head in ends]
            is_alike = [
                bool(own & self.names[k]) or (own == self.names[k] and network.road_type[k] == kind)
                for k in links
            ]
            back = (segments.headings[near] @ segments.headings[segment] < -0.8) & (links != link)
            back &= np.logical_and(is_one_way, is_alike)
            if not (own and self.is_highway(link)):  # A highway's carriageways may lie far apart.
                back &= distances < distances[near == segment] + 2 * self.reach
        return network.links[links[back][distances[back].argmin()]] if back.any() else None


def _names(road: str) -> set[str]:
    """What to know a road by: its name, and its numbers without their letters.

    Agencies and maps write one road as I-81 and I 81, A1M and A1(M), or 24 and VA 24, and two
    roads with the same digits seldom meet.
    """
    return {road.casefold(), *re.findall(r"(?<!\d)0*(\d+)", road)} - {""}
