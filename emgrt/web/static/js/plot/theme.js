// The style sheet's colours, for canvases.

const NAMES = "card line edge ink muted accent good bad trace envelope active mark grid selection".split(" ");

export const colours = {};
export const font = (pixels) => `${pixels}px ${family}`;
export const scheme = matchMedia("(prefers-color-scheme: dark)");

const family = getComputedStyle(document.documentElement).fontFamily;

function read() {
  const style = getComputedStyle(document.documentElement);
  for (const name of NAMES) colours[name] = style.getPropertyValue(`--${name}`).trim();
}

read();
scheme.addEventListener("change", read);

export function axis(options) {
  const line = { stroke: () => colours.grid, width: 1 };
  return { stroke: () => colours.muted, font: font(11), grid: line, ticks: { ...line, size: 4 }, gap: 3, ...options };
}
