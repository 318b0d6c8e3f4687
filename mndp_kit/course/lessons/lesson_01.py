"""The tour with which lesson 1 starts."""

TOUR = (
    "This is a much simplified Sioux Falls, a city in South Dakota. It has $2 million for building "
    "new roads (b1) and $2 million for widening old ones (b2). A solver, a program that searches "
    "for a good plan, has already spent the money. You cannot break anything.",
    {
        "at": "headline",
        "text": "The average trip takes 10.3 minutes, down from 15.3 if nothing were done. At the "
        "right stands Z = 68.206. This is the time of all trips added together, in thousands of "
        "hours, and it is what the solver tries to make small.",
    },
    {
        "at": "key",
        "text": "The circles are junctions, called nodes. Each direction of a road is a link. "
        "Wider links carry more traffic, and redder ones are more congested. Green edges mark "
        "widening, blue marks the one new road, and dashed lines are projects that were not built.",
    },
    {
        "at": "map",
        "text": "Point at the link from 6 down to 8. Its flow is 15.47 thousand vehicles, which "
        "is 1.85 times its capacity. Capacity is not a hard limit, but a measure of how much "
        "traffic a road takes before it slows down badly. The link takes 0.055 hours to cross.",
    },
    {
        "at": "map",
        "text": "Click node 10, and then node 14. Their drivers use two routes, which take the "
        "same time: if one were quicker, drivers would move to it until it no longer was. This "
        "balance is called user equilibrium. The city chooses roads, but drivers choose routes.",
    },
    {
        "at": "budget",
        "ask": "Four million dollars saved five minutes a trip. How much more will a second four "
        "million save?",
        "choices": ["Another five minutes", "About three", "About one"],
        "set": {"kind": "split", "budget": 8000},
        "reveal": "The trip falls only to 9.28 minutes, because the worst queues were cured "
        "first. The curve above the slider shows Z for every budget. Drag along it, and point at "
        "it to see why it jumps.",
    },
    {
        "at": "project",
        "set": {"kind": "split", "budget": 4000, "split": 2000},
        "text": "Overrule the solver: click the + on the road from 11 to 15. One click forces the "
        "project in (✓), and a second rules it out (✕). Road 9-11 is then built instead, and the "
        "trip takes 11.4 minutes. Click a third time to give the choice back.",
    },
    {
        "at": "colour",
        "ask": "Whose trips does the plan make faster?",
        "choices": ["Those near the new road", "Those from every node"],
        "set": {"colour": "gains"},
        "reveal": "The blue discs show that the average trip from every node gets faster, even "
        "far from the new road.",
    },
    {
        "at": "kind",
        "ask": "A total budget removes the wall between b1 and b2, so that the same money may be "
        "spent in any way. Can that make the plan worse?",
        "choices": ["Yes", "No"],
        "set": {"kind": "total", "budget": 4000, "method": "gradient", "colour": "congestion"},
        "reveal": "It should not, and yet nothing is built, and Z rises to 76.851. This method, "
        "Gradient DDIA, improves the widening and the building in turn. Its first turn spends "
        "everything on widening, and leaves nothing for a road.",
    },
    {
        "at": "steps",
        "text": "Press Step through, and then Next step. The map and the money follow the search. "
        "After its first step no money is left, so the second can choose no project.",
    },
    {
        "at": "method",
        "text": "Choose Best (solve) here, and Z falls to 67.858. A solver's answer is not always "
        "the best answer, and much of this course is about telling the two apart. From here on, "
        "More at the top right has the other controls, and a ? that explains each.",
    },
)
