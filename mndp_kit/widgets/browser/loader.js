// Links modules that arrive as text, so that they need neither a server nor a build step.

/**
 * @param {Record<string, string>} sources  by file name
 * @param {string} entry
 * @returns {Promise<any>} the entry's exports
 */
export async function load(sources, entry) {
  /** @type {Record<string, string>} */
  const addresses = {};
  /** @type {(name: string) => string} */
  const address = (name) => {
    if (!addresses[name]) {
      const linked = sources[name].replace(
        /from "\.\/([\w-]+\.js)";/g,
        (_, imported) => `from "${address(imported)}";`,
      );
      addresses[name] = URL.createObjectURL(new Blob([linked], { type: "text/javascript" }));
    }
    return addresses[name];
  };
  try {
    return await import(address(entry));
  } finally {
    Object.values(addresses).forEach(URL.revokeObjectURL);
  }
}

/**
 * A widget that is ready at once, and waits for its code only when it has something to do.
 * @param {Promise<any>} loading
 */
export function deferred(loading) {
  return {
    initialize: (/** @type {unknown} */ widget) =>
      void loading.then((entry) => entry.default.initialize?.(widget)),
    render: async (/** @type {unknown} */ widget) => (await loading).default.render(widget),
  };
}
