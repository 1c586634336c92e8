const { readFileSync, writeFileSync } = require('node:fs');
const { join } = require('node:path');

const DOCS = join(__dirname, '../docs');
const figure = (value) =>
  Number(value.toPrecision(3)).toLocaleString('en-US', { maximumFractionDigits: 4 });
const spread = ({ median, low, high }, unit) =>
  `${figure(median)}${unit}${low === high ? '' : ` (${figure(low)}–${figure(high)})`}`;

function table(lines) {
  const rows = lines.map(({ work, peerName, ours, peer, ratio, limit, unit }) => {
    const verdict = limit
      ? `≤ ${figure(limit)}: ${ratio.median <= limit ? 'met' : '**missed**'}`
      : '';
    return `| ${work.replaceAll('_', '\\_')} | ${spread(ours, ` ${unit}`)} | ${peerName} | ${spread(peer, ` ${unit}`)} | ${spread(ratio, '')} | ${verdict} |`;
  });
  return [
    '| Work | Ours | Against | Theirs | Ours ÷ theirs | Target |',
    '| --- | --- | --- | --- | --- | --- |',
    ...rows,
  ].join('\n');
}

/** A bar for each comparison with another library: our time, where theirs is 1. */
function chart(lines) {
  const shown = lines.filter(({ peerName }) => /mongoose|shield|unguarded|driver/i.test(peerName));
  const [left, unit, step, top] = [470, 240, 24, 56];
  const width = left + unit * Math.max(1, ...shown.map(({ ratio }) => ratio.high)) + 60;
  const height = top + shown.length * step + 12;
  const bars = shown.map(({ work, peerName, ratio }, index) => {
    const [y, x] = [top + index * step, (value) => (left + unit * value).toFixed(1)];
    return `<text x="${left - 8}" y="${y + 12}" text-anchor="end">${work} <tspan fill="#667">vs ${peerName}</tspan></text>
<rect x="${left}" y="${y}" width="${(unit * ratio.median).toFixed(1)}" height="16" fill="#2f6fb3"/>
<path d="M${x(ratio.low)} ${y + 8}H${x(ratio.high)}" stroke="#111"/>
<text x="${width - 8}" y="${y + 12}" text-anchor="end">${ratio.median.toFixed(2)}</text>`;
  });
  return `<svg xmlns="http://www.w3.org/2000/svg" width="${Math.ceil(width)}" height="${height}" font-family="sans-serif" font-size="12">
<rect width="100%" height="100%" fill="#fff"/>
<text x="12" y="22" font-size="15" font-weight="bold">Our time as a share of the other's. Shorter is faster; lines span the quartiles.</text>
<text x="${left + unit}" y="${top - 10}" text-anchor="middle">equal</text>
${bars.join('\n')}
<path d="M${left + unit} ${top - 6}V${height - 8}" stroke="#b33" stroke-dasharray="4 3"/>
</svg>
`;
}

/** Replaces the part of docs/performance.md between its two markers, and draws the chart. */
function writeDocs(lines, machine) {
  const path = join(DOCS, 'performance.md');
  const results = `<!-- results -->\n\n${machine}\n\n${table(lines)}\n\n<!-- /results -->`;
  writeFileSync(
    path,
    readFileSync(path, 'utf8').replace(/<!-- results -->.*<!-- \/results -->/s, results),
  );
  writeFileSync(join(DOCS, 'performance.svg'), chart(lines));
}

module.exports = { table, writeDocs };
