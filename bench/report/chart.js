const [LABELS, BARS, ROW, TOP] = [230, 440, 28, 44];

/** Bars of `[name, microseconds]`, the cheapest first, as SVG. */
export function drawChart(entries) {
  const sorted = entries.toSorted((a, b) => a[1] - b[1]);
  const scale = BARS / sorted.at(-1)[1];
  const rows = sorted.map(([name, value], index) => {
    const [y, width] = [TOP + index * ROW, Math.round(value * scale)];
    const fill = name.startsWith('nestjs-coapi') ? '#d6204b' : '#9aa4b0';
    return [
      `<text x="${LABELS - 10}" y="${y + 14}" text-anchor="end">${name}</text>`,
      `<rect x="${LABELS}" y="${y}" width="${width}" height="20" fill="${fill}"/>`,
      `<text x="${LABELS + width + 6}" y="${y + 14}">${value.toFixed(0)} µs</text>`,
    ].join('');
  });
  const size = `width="${LABELS + BARS + 70}" height="${TOP + sorted.length * ROW + 8}"`;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" ${size} font-family="sans-serif" font-size="13" fill="#1f2328">`,
    `<rect ${size} fill="#fff"/>`,
    '<text x="16" y="26" font-weight="bold">CPU time of a small GET (less is better)</text>',
    ...rows,
    '</svg>\n',
  ].join('\n');
}
