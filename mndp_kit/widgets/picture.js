// An image that swaps without flicker, with clickable spots on it. Names are only ever set as text.
const SVG = "http://www.w3.org/2000/svg";

function shape(tag, attributes) {
  const element = document.createElementNS(SVG, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return element;
}

function spotElement(spot, model) {
  const percent = (share) => `${100 * share}%`;
  const group = shape("g", { role: "button", tabindex: 0, "aria-label": spot.title });
  group.dataset.spot = spot.id;
  group.appendChild(shape("title", {})).textContent = spot.title;
  for (const [x1, y1, x2, y2] of spot.lines.map((line) => line.map(percent))) {
    group.appendChild(shape("line", { x1, y1, x2, y2 }));
  }
  const [x, y] = spot.at.map(percent);
  group.appendChild(shape("circle", { cx: x, cy: y, r: 9, class: spot.badge ? "badge" : "point" }));
  group.appendChild(shape("text", { x, y })).textContent = spot.badge;
  const choose = () => model.send({ spot: spot.id });
  group.addEventListener("click", choose);
  group.addEventListener("keydown", (event) => {
    if (event.key !== "Enter") return;
    event.stopPropagation();
    choose();
  });
  return group;
}

function initialize({ model }) {
  model.on("msg:custom", (message, buffers) => {
    const link = document.createElement("a");
    link.href = URL.createObjectURL(new Blob(buffers));
    link.download = message.download;
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60000);
  });
}

function render({ model, el }) {
  el.classList.add("mndp-picture");
  const image = el.appendChild(document.createElement("img"));
  const overlay = el.appendChild(shape("svg", {}));
  image.alt = model.get("alt");
  image.style.aspectRatio = model.get("aspect");

  // The browser keeps showing the old image until the new one has loaded.
  function showImage() {
    const png = model.get("png");
    if (!png?.byteLength) return;
    URL.revokeObjectURL(image.src);
    image.src = URL.createObjectURL(new Blob([png], { type: "image/png" }));
  }
  function showSpots() {
    const focused = overlay.contains(document.activeElement) && document.activeElement.dataset.spot;
    overlay.replaceChildren(...model.get("spots").map((spot) => spotElement(spot, model)));
    [...overlay.children].find((group) => group.dataset.spot === focused)?.focus();
  }
  model.on("change:png", showImage);
  model.on("change:spots", showSpots);
  showImage();
  showSpots();
  return () => URL.revokeObjectURL(image.src);
}

export default { initialize, render };
