"use strict";
const map = document.querySelector("svg");
const view = map.viewBox.baseVal;
const wholeWidth = view.width;
const MAX_ZOOM = 200;
const DRAG_PIXELS = 4; // a shorter move is a click
let chosen = null;
let pressed = null;
let dragged = false;

// Dims every route but one, or none if that one was chosen already.
function choose(route) {
  chosen = route === chosen ? null : route;
  for (const part of document.querySelectorAll("[data-route]")) {
    part.classList.toggle("dimmed", chosen !== null && part.dataset.route !== chosen);
    if (part.dataset.route === chosen && part.tagName === "DETAILS") part.open = true;
  }
}

function onMap(event) {
  return new DOMPoint(event.clientX, event.clientY).matrixTransform(map.getScreenCTM().inverse());
}

for (const area of document.querySelectorAll("svg, #timeline")) {
  area.addEventListener("click", (event) => {
    if (area === map && dragged) return;
    choose(event.target.closest("[data-route]")?.dataset.route ?? null);
  });
}

map.addEventListener("wheel", (event) => {
  event.preventDefault();
  const point = onMap(event);
  const wanted = view.width * (event.deltaY > 0 ? 1.25 : 0.8);
  const width = Math.min(Math.max(wanted, wholeWidth / MAX_ZOOM), wholeWidth);
  const shrink = width / view.width;
  view.x = width === wholeWidth ? 0 : point.x - (point.x - view.x) * shrink;
  view.y = width === wholeWidth ? 0 : point.y - (point.y - view.y) * shrink;
  view.width = view.height = width;
  map.style.setProperty("--mark-size", (width / wholeWidth) ** 0.8); // marks grow a little, and part
}, { passive: false });

map.addEventListener("pointerdown", (event) => {
  pressed = { point: onMap(event), x: event.clientX, y: event.clientY };
  dragged = false;
});

map.addEventListener("pointermove", (event) => {
  if (pressed === null || event.buttons !== 1) return;
  dragged ||= Math.hypot(event.clientX - pressed.x, event.clientY - pressed.y) > DRAG_PIXELS;
  if (!dragged) return;
  const point = onMap(event);
  view.x += pressed.point.x - point.x;
  view.y += pressed.point.y - point.y;
});
