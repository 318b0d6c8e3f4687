"""What each control and chart says of itself. Tours and lessons know them by these names."""

_TEXTS = {
    "problem": "The network that you are working on. Each is found as you left it.",
    "kind": "A total budget may be spent in any way. A split one sets apart the money for "
    "building (b1) and for widening (b2). With no budget, money counts against travel time.",
    "method": "How the plan is searched for. Priced DDIA is quick and usually finds the best plan. "
    "The other two kinds of DDIA can get trapped under a total budget. Best tries hardest.",
    "second-run": "Lays the steps of another method, or of a named scenario, over the trace.",
    "demand": "Multiplies all trips. At 1.2 there is a fifth more traffic.",
    "undo": "Takes back the last change, or makes it again. A drag counts as one.",
    "report": "Downloads one page to read or print: the projects in order, with their ranges, "
    "before and after, who gains, and the assumptions.",
    "guides": "Leads through the explorer.",
    "help": "Press ? again to stop explaining.",
    "more": "Shows or hides the other controls and pages.",
    "budget": "The money that may be spent. Drag it, or type any amount. A curve above it is Z for "
    "each budget, and its bands show what is built. A diamond marks the budget that pays best.",
    "split": "How the budget is divided: b1 builds projects and the rest, b2, widens roads. The "
    "curve jumps down where b1 first pays for a better project. The star is the best split.",
    "z": "Z is what the solver makes small: the time of all trips added together, plus the "
    "weighted money if there is no budget.",
    "proof": "No plan at all can have a Z that is lower by more than this. Tighten works for up to "
    "a minute on a better guarantee.",
    "headline": "What the plan does for travel times, and what it spends. The best known plan is "
    "the best that any method has found for these settings.",
    "key": "What the colours and widths mean. Flow ÷ capacity above 1 is a road that carries more "
    "than it was made for, and is slow.",
    "search": "Finds a street, place, node or project, or a link by its two ends.",
    "zoom": "Zooms the map, as scrolling does.",
    "fit": "Shows the whole map, or fills the screen.",
    "draw": "Click the course of a new road, to offer it as a project.",
    "edit": "Select the streets of an area to change them all, or place new homes or jobs.",
    "project": "A project, filled if it is built. In the explorer, a click forces it in (✓), the "
    "next rules it out (✕), and a third leaves it to the solver.",
    "map": "Each direction of a road is drawn on its right. Point at a road for its figures. In "
    "the explorer, click a road or a junction to change it, and Shift-click to select more roads.",
    "colour": "Colours the map by congestion, by the traffic that has moved, or by who gains.",
    "drivers": "Selfish drivers each take their own quickest route. The system optimum is the "
    "least total time that the same roads could give if all took the route they were told.",
    "cancel": "Stops a long run, and shows the best plan that it has found.",
    "steps": "Z after each step of the search. Step through, and the map and the money follow.",
    "play": "Plays the steps of the search.",
    "curve": "Z for each amount of money; lower is better. The bands show what is built, so a jump "
    "is a project that has become affordable. Click a point to see its plan.",
    "grid": "Z for other pairs of budgets. Click a cell to see its plan.",
    "resolution": "How many splits of the budget are solved.",
    "open": "Opens the plan on the map in the explorer, where you can change it.",
    "export": "Downloads the tables, the curve and the map.",
    "money": "What is left, and what each project and widening costs. Click one to go to it.",
    "tabs": "The pages of the explorer. Open one, and ask again what it is for.",
    "ideas": "Roads whose widening, building or closing would save the most time. Add one to let "
    "the solver consider it. Costs are lengths times the rates per km.",
    "changes": "What you have changed on the map. These apply whatever the solver builds.",
    "projects": "The candidates, with what is built and what each saves when all else stays as it "
    "is. Change costs, overrule the solver, or add rules between projects.",
    "widening": "The links that may get any amount of extra capacity, at a cost.",
    "hand": "Make a plan yourself, and see how it compares with the solver's.",
    "appraisal": "Sets the time that the plan saves, valued in money, against its cost. A range "
    "under a figure shows how far out it may be if the estimated trips are.",
    "compare": "Keep the present settings under a name, and compare them with others.",
    "trips": "What estimated trips rest on, and how well they fit any counts.",
    "traffic": "For a closer model of traffic, which you can do without: several periods, trips "
    "that grow as roads get faster, drivers who misjudge routes, and what a toll is worth in time.",
    "period": "Whose traffic the map shows. The headline is for all periods.",
    "files": "Open your own network, save your work, or export what is on screen.",
    "link": "Changes the picked links at once, or shows whose trips use them.",
    "routes": "The turns of the picked junction, or the routes between two picked nodes.",
    "road": "The road that you are drawing. The solver decides whether it is built.",
    "place": "New homes or jobs. Their trips are estimated, and come on top of the others.",
}
_SELECTORS = {
    "budget": ".mndp-total",
    "split": ".mndp-split, .mndp-b2",
    "project": ".mndp-markers button",
    "kind": ".mndp-kind-of-budget",
    "steps": ".mndp-trace",
    "curve": ".mndp-splits",
    "export": ".mndp-save",
}
# By name, a CSS selector and an explanation.
HELP = {name: (_SELECTORS.get(name, f".mndp-{name}"), text) for name, text in _TEXTS.items()}
