// Fits pictures to the screen.

// The smallest text of a picture then still has 10 px.
const LEAST_SCALE = 0.88;

// Shrinks a picture to fit, as long as it stays legible. A wider picture scrolls, and starts centred on its first card.
function fit(canvas, leastScale = LEAST_SCALE) {
  const picture = canvas.querySelector("svg");
  const width = picture.viewBox.baseVal.width;
  picture.style.width = `${Math.max(leastScale * width, Math.min(width, canvas.clientWidth))}px`;
  const [card, view] = [picture.querySelector(".card"), canvas].map((it) => it.getBoundingClientRect());
  canvas.scrollLeft += card.left + card.width / 2 - view.left - view.width / 2;
  return width > canvas.clientWidth;
}

function offerZoom(canvas) {
  const button = Object.assign(document.createElement("button"), { className: "zoom", textContent: "Full size" });
  button.ariaPressed = "false";
  button.addEventListener("click", () => {
    button.ariaPressed = String(button.ariaPressed === "false");
    fit(canvas, button.ariaPressed === "true" ? 1 : LEAST_SCALE);
  });
  canvas.previousElementSibling.append(button);
}

export function fitPictures() {
  for (const canvas of document.querySelectorAll(".canvas")) if (canvas.clientWidth && fit(canvas)) offerZoom(canvas);
}
