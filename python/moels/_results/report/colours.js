// The designs' colours by any column, which let the eye follow them from one view to another.

const VIRIDIS = [[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [190, 215, 40]];
/** In so many steps, since a chart draws few colours much faster than many. */
const SHADES = 24;
const MAX_KEYS = 6;

function colourAt(share) {
  if (Number.isNaN(share)) return "#9aa3ad";
  const place = (Math.round(share * SHADES) / SHADES) * (VIRIDIS.length - 1);
  const [below, above] = [Math.floor(place), Math.ceil(place)].map((i) => VIRIDIS[i]);
  return `rgb(${below.map((part, i) => Math.round(part + (above[i] - part) * (place % 1)))})`;
}

/** Each row's colour. It also shows their key. */
function coloursBy(column) {
  const { levels, positions, valueAt, digits } = column;
  const [low, high] = levels ? [column.low, column.high] : extent(positions);
  const colourOf = (position) => colourAt((position / 2 - low / 2) / (high / 2 - low / 2 || 1));
  const swatch = (background) => Object.assign(element("i"), { style: `background: ${background}` });
  const end = (position) => (levels ? levels[position] : spelt(valueAt(position), digits - 2));
  const key =
    levels?.length <= MAX_KEYS
      ? levels.flatMap((level, i) => [swatch(colourOf(i)), element("span", {}, [level])])
      : [end(low), swatch(`linear-gradient(to right, ${VIRIDIS.map((parts) => `rgb(${parts})`)}); width: 70px`), end(high)];
  byId("colour-key").replaceChildren(...key);
  return positions.map(colourOf);
}
