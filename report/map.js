// The zoomable map. Its coordinates are the mosaic's own columns and rows, so every projection is drawn alike.
const backdrop = view("backdrop");
const { lines, ties } = view("layers") ?? { lines: {}, ties: null };
const COLOURS = { Footprints: "#4fc3f7", Seams: "#ffd54f", Sheets: "#ff8ae2", Contours: "#ff9e57" };
const RESIDUALS = [[0.5, "#2c9fd8"], [1, "#b8e186"], [2, "#fdae3b"], [Infinity, "#e31a1c"]];
const REJECTED = "#ffffff";

const at = (col, row) => L.latLng(-row, col);
const whole = L.latLngBounds(backdrop.bounds.map((corner) => at(...corner)));
const map = L.map("map", { crs: L.CRS.Simple, minZoom: -20, maxZoom: 4, zoomSnap: 0.25, preferCanvas: true });
map.attributionControl.setPrefix("Leaflet");
L.imageOverlay(backdrop.image, [at(0, 0), at(...backdrop.image_size)], { pane: "tilePane", alt: "The mosaic" }).addTo(map);
map.fitBounds(whole);
map.setMinZoom(map.getZoom() - 1);

function box(position, content) {
  const control = L.control({ position });
  control.onAdd = () => element("div", { className: "box" }, ...content);
  return control;
}

function swatch(colour) {
  const made = element("span", { className: "swatch" });
  made.style.background = colour;
  return made;
}

// Unit vectors are interpolated, so longitude 0 and the pole are no special cases.
const directions = new Float32Array(Uint8Array.from(atob(backdrop.directions), (letter) => letter.charCodeAt(0)).buffer);

function latLon(col, row) {
  const last = backdrop.nodes - 1;
  const [u, v] = [(col / backdrop.size[0]) * last, (row / backdrop.size[1]) * last];
  if (!(u >= 0 && u < last && v >= 0 && v < last)) return null;
  const [i, j] = [Math.floor(v), Math.floor(u)];
  const [x, y, z] = [0, 1, 2].map((axis) => {
    const node = (down, across) => directions[3 * ((i + down) * backdrop.nodes + j + across) + axis];
    const along = (down) => node(down, 0) + (u - j) * (node(down, 1) - node(down, 0));
    return along(0) + (v - i) * (along(1) - along(0));
  });
  const degrees = 180 / Math.PI;
  return Number.isNaN(x) ? null : [Math.atan2(z, Math.hypot(x, y)) * degrees, (Math.atan2(y, x) * degrees + 360) % 360];
}

const position = element("span", { id: "position" }, "Point at the map");
const decimals = Math.max(2, Math.ceil(Math.log10(100 / backdrop.pixel_km)));
box("bottomleft", [position]).addTo(map);
map.on("mousemove", ({ latlng }) => {
  const place = latLon(latlng.lng, -latlng.lat);
  position.textContent = place
    ? `${Math.abs(place[0]).toFixed(decimals)}° ${place[0] < 0 ? "S" : "N"}, ${place[1].toFixed(decimals)}° E`
    : "Off the map";
});

const label = (text) => () => element("span", {}, text);
const points = (part) => Array.from({ length: part.length / 2 }, (_, k) => at(part[2 * k], part[2 * k + 1]));
const overlays = {};
for (const [title, features] of Object.entries(lines)) {
  const style = { color: COLOURS[title], weight: title === "Sheets" ? 1.5 : 1, opacity: 0.85 };
  const drawn = features.map((feature) =>
    L.polyline(feature.parts.map(points), style).bindTooltip(label(feature.label), { sticky: true }),
  );
  if (drawn.length) overlays[title] = L.layerGroup(drawn);
}

const notes = [`A pixel is ${Number(backdrop.pixel_km.toPrecision(3))} km.`];
if (backdrop.reduction > 1) notes.push(`The picture is ${backdrop.reduction} times coarser than mosaic.tif.`);
if (ties) {
  const drawn = ties.points.map(([col, row, residual, accepted, first, second]) => {
    const colour = accepted ? RESIDUALS.find(([most]) => residual < most)[1] : REJECTED;
    return L.circleMarker(at(col, row), { radius: 3, weight: 1, color: colour, fillOpacity: accepted ? 0.9 : 0 })
      .bindTooltip(label(`${first} | ${second}: ${residual} px${accepted ? "" : ", rejected"}`));
  });
  const key = RESIDUALS.flatMap(([most, colour]) => [swatch(colour), most < Infinity ? `under ${most} px` : "more"]);
  const legend = box("bottomright", [...key, swatch(REJECTED), "rejected"]);
  overlays["Tie residuals"] = L.layerGroup(drawn).on({ add: () => legend.addTo(map), remove: () => legend.remove() });
  if (drawn.length < ties.count) {
    notes.push(`It shows ${drawn.length} of the ${ties.count} tie points: the worst, and an even sample of the rest.`);
  }
}
L.control.layers(null, overlays, { collapsed: false }).addTo(map);
byId("map-note").textContent = notes.join(" ");

const chosen = L.layerGroup().addTo(map);
document.addEventListener("locate", ({ detail }) => {
  const footprint = lines.Footprints?.find((feature) => feature.label === detail.id);
  chosen.clearLayers();
  if (footprint) L.polyline(footprint.parts.map(points), { color: "#00e676", weight: 2, interactive: false }).addTo(chosen);
  map.setView(at(...detail.place), -Math.log2(backdrop.reduction), { animate: false });
  byId("map").scrollIntoView();
});
