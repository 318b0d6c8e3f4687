"""A city. The numbers are those of data/averwick; the tests work them out from the solutions."""

from mndp_kit.course.exercises import function, number


def _link_time(metres: float, speed: float, lanes: int, capacity: float, flow: float) -> float:
    return 0.06 * metres / speed * (1 + 0.15 * (flow / (lanes * capacity)) ** 4)


EXERCISES = (
    function(
        _link_time,
        [(1000, 60, 1, 900, 0), (500, 30, 1, 500, 750), (396, 50, 2, 800, 3200)],
        "The free-flow time is 60 times the kilometres over the speed, and the capacity is that "
        "of all lanes together.",
        wrong=[
            lambda metres, speed, lanes, each, flow: _link_time(metres, speed, 1, each, flow),
            lambda metres, speed, lanes, each, flow: metres / speed,
        ],
    ),
    number(
        7742,
        "Add up the cells of peak whose row is in south and whose column is not.",
        mistakes={
            77420: "That is a whole day's. Use peak, and not matrix.",
            3889: "Those are the southbound trips. Origins are rows, and destinations columns.",
        },
    ),
    number(
        7.52,
        "Load with options | {'capacity_per_lane': False}, assign, and divide the time by trips.",
        within=0.01,
        mistakes={
            6.155: "That is the time with all lanes counted. Did you assign the new problem?"
        },
    ),
    number(
        0.236,
        "Read benefit_cost_ratio in the row of mk.appraise(plan, ...) whose part is 'widening'.",
        within=0.05,
        mistakes={
            1.63: "That is for the whole design, or for the bridge. The widening has its own row."
        },
    ),
)
