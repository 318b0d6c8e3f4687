// What Python sends. map_data.py makes a MapData, and design_data.py a DesignData.

/** @typedef {DataView | string} Packed  An array's bytes; base64 in an exported page. */

/**
 * @typedef {object} Project
 * @property {string} name
 * @property {string} text  what it does and costs
 * @property {number[]} links  positions of the links that it adds or changes
 */

/**
 * The constants of plots/style.py.
 * @typedef {object} Palette
 * @property {string[]} congestion
 * @property {number[]} congestion_edges
 * @property {string[]} congestion_names
 * @property {number} least_widening
 * @property {number} least_change
 * @property {string} upgrade
 * @property {string} price
 * @property {string} implausible
 * @property {string} less
 * @property {string} build
 * @property {string} widen
 * @property {string} more
 * @property {string} faint
 * @property {string} road
 * @property {string} land
 * @property {string} water
 * @property {string} water_name
 * @property {string} park
 * @property {string} railway
 * @property {string} layer
 */

/**
 * The network, sent once. Points have x to the right and y up, from 0 to about 1.
 * @typedef {object} MapData
 * @property {number} id
 * @property {string} place  the same for edits of one network, so that the view stays put
 * @property {string} name
 * @property {string} note  says so if the layout is invented
 * @property {string[]} nodes
 * @property {Packed} points  float32 x, y per node
 * @property {string[]} links
 * @property {Packed} tail  uint32 per link
 * @property {Packed} head
 * @property {Packed} start  uint32 per link, and one more: its first point in `path`
 * @property {Packed} path  float32 x, y: each link's tail, bends and head
 * @property {Packed} kind  uint8 per link: the bits CANDIDATE, EXPANDABLE, CONGESTIBLE and CONNECTOR
 * @property {Packed} capacity  float32 per link, before any change
 * @property {Packed} length  float32 km per link; NaN where unknown
 * @property {Packed | null} background  float32 flow per link
 * @property {number[]} zones  the nodes where trips start or end
 * @property {Record<string, number[]>} marks  the nodes of gateways, and of developments
 * @property {string[]} [nodeNames]  these four only where there are names besides ids
 * @property {string[]} [linkNames]
 * @property {string[]} [streets]  the first is ""
 * @property {Packed} [street]  uint32 per link: a position in `streets`
 * @property {BackdropData | null} backdrop
 * @property {number | null} km  in one unit of the drawing
 * @property {string} credit
 * @property {Project[]} projects
 * @property {{time: string, flow: string, total: string, toll: string, trip: string, tripFactor: number}} units
 * @property {Palette} palette
 */

/**
 * @typedef {object} BackdropData
 * @property {[string, string, string, number][]} shapes  kind, geometry, name and number of parts
 * @property {Packed} start  uint32 per part, and one more: its first point in `path`
 * @property {Packed} path  float32 x, y
 */

/** @typedef {{title: string} & Partial<Record<"z" | "detail" | "alarm" | "advice" | "proof" | "caveats", string>>} HeadlineText */
/** @typedef {{from: number, to: number, text: string, labels: string[], links: number[]}} Stretch */
/**
 * @typedef {object} AheadCurve
 * @property {string} title
 * @property {{x: number, z: number, worth?: string}[]} points
 * @property {Stretch[]} stretches
 * @property {{x: number, text: string}[]} [ticks]
 * @property {number | null} [best]  the split with the least Z
 * @property {boolean} [isFull]  whether every point is solved
 * @property {number | null} [paysBest]  the total with the highest net worth
 */
/** @typedef {Record<string, [string, string]>} Help  by name, a selector and an explanation */
/** @typedef {Record<"text" | "at" | "ask" | "reveal", string> & {choices: string[], set: boolean}} TourStep */
/** @typedef {{label: string, cost: number, text: string, kind: string, links: number[]}} Bar */
/** @typedef {{title: string, bars: Bar[]}} Money */
/** @typedef {{x: number, z: number | null, text: string, kind?: string, links?: number[]}} Point */

/**
 * @typedef {object} Curve
 * @property {string} title
 * @property {Point[]} points
 * @property {Point[]} [second]  another run, laid over this one
 * @property {Record<string, string>} [key]  what each kind of mark means
 * @property {number | null} [best]  the best known Z
 * @property {string} [first]  a word for the first point's x
 * @property {boolean} [fixed]  its steps cannot be replayed
 * @property {string} [across]  what x is
 * @property {Stretch[]} [stretches]  of x that build the same projects
 */

/**
 * One design with its traffic. Arrays are float32 per link, unless they say otherwise.
 * @typedef {object} DesignData
 * @property {number} map
 * @property {HeadlineText} headline
 * @property {Packed} flow
 * @property {Packed} capacity
 * @property {Packed} time  NaN where the link is not open
 * @property {Packed} added  capacity from widening
 * @property {number[]} built  positions of projects
 * @property {number} mostFlow  the flow of the widest line
 * @property {Money} money
 * @property {string} paint  "congestion", "change", "gains" or "focus"
 * @property {string} [against]  what change and gains are measured from
 * @property {Packed} [before]  the flows there
 * @property {[number, number, number][]} [gone]  tail, head and flow of links that only it has
 * @property {Packed} [gains]  per node: the time that a trip from it saves
 * @property {Packed} [focus]  the flow of the picked trips
 * @property {Packed} [saving]  total time saved per unit of added capacity
 * @property {Packed} [toll]
 * @property {Record<number, string>} [implausible]  by link, the likely cause of such a flow
 * @property {string} [period]  whose traffic this is, if there are several
 * @property {Curve} [trace]
 * @property {Record<string, number | null>} [at]  the sliders' values that it is for
 * @property {number} [revision]  the same for all steps of one run
 * @property {number | null} [step]  null for the run's end
 */

/**
 * @typedef {object} PanelData
 * @property {Record<string, string>} [html]  of "top", "tabs", "page" and "foot"
 * @property {string[]} [hidden]  controls, by their names in the help
 * @property {TourStep[]} [tour]
 * @property {number[]} [cutOff]  the nodes that a refused edit would have stranded
 * @property {number} [refusals]  when this grows, the fields go back to what Python has
 */

/**
 * frames/state.py has the kinds. A "street" or an "area" is links, which Python makes a "link".
 * @typedef {{kind?: string, items?: (number | number[])[]}} Pick  a new node is x, y and any link
 */
/** @typedef {{text?: string, outdated?: boolean, error?: string}} Status */

/**
 * The part of anywidget's model that is used.
 * @typedef {object} Model
 * @property {(name: string) => any} get
 * @property {(name: string, value: unknown) => void} set
 * @property {() => void} save_changes
 * @property {(message: object, callbacks?: undefined, buffers?: ArrayBuffer[]) => void} send
 * @property {(event: string, react: (...given: any[]) => void) => void} on
 * @property {(event: string, react: (...given: any[]) => void) => void} off
 */

export {};
