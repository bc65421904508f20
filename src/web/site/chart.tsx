import type { JSX } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import uPlot from 'uplot';
import type { Site } from '../../http/api/types';
import { call } from '../api';
import { usePage } from '../context';
import type { Sample } from '../live-site';
import { Card, Choice } from '../parts/layout';
import { Refused, useLoaded } from '../parts/requests';
import { chartData } from './chart-data';

const MINUTE_MS = 60_000;
/** Minutes behind and ahead. */
const RANGES = { now: [10, 5], day: [720, 720] } as const;
const READINGS_FOR_A_DAY = 6;

export function Chart({ site, trail }: { readonly site: Site; readonly trail: readonly Sample[] }): JSX.Element {
  const { words, format } = usePage();
  const { value: history, failure } = useLoaded(
    () => call('GET /history', { query: { hours: 13 } }),
    [Math.floor(site.time / (5 * MINUTE_MS))],
  );
  const [chosen, choose] = useState<keyof typeof RANGES>();
  const range = chosen ?? ((history?.readings.length ?? 0) < READINGS_FOR_A_DAY ? 'now' : 'day');
  const [behind, ahead] = RANGES[range];
  const data =
    history && chartData(site, history, trail, site.time - behind * MINUTE_MS, site.time + ahead * MINUTE_MS);
  const common = { times: data?.times ?? [], now: site.time, timeZone: site.timeZone };
  const perKwh = (price: number): string => format.money(price, site.currency);
  return (
    <Card
      title={words.chart}
      aside={<Choice label={words.chart} options={words.ranges} value={range} onChoose={choose} />}
    >
      <Refused failure={failure} />
      {data && (
        <>
          <Plot
            {...common}
            height={220}
            leastTop={1000}
            show={format.power}
            lines={[
              { label: words.controlled, tint: 'charger', values: data.controlled, isFilled: true },
              { label: words.grid, tint: 'grid', values: data.grid },
              { label: words.plan, tint: 'load', values: data.plan, isFilled: true, isDashed: true },
              { label: words.limit, tint: 'limit', values: data.limit, isDashed: true },
            ]}
          />
          <Plot
            {...common}
            height={100}
            leastTop={0.01}
            show={perKwh}
            lines={[{ label: `${words.price} / kWh`, tint: 'site', values: data.price, isFilled: true }]}
          />
        </>
      )}
    </Card>
  );
}

interface Line {
  readonly label: string;
  readonly tint: string;
  readonly values: (number | null)[];
  readonly isFilled?: boolean;
  readonly isDashed?: boolean;
}

interface PlotProps {
  readonly times: number[];
  readonly lines: readonly Line[];
  readonly now: number;
  readonly timeZone: string;
  readonly height: number;
  readonly leastTop: number;
  readonly show: (value: number) => string;
}

function Plot(props: PlotProps): JSX.Element {
  const { format } = usePage();
  const { times, lines, height, show } = props;
  const box = useRef<HTMLDivElement>(null);
  const plot = useRef<uPlot>(undefined);
  const latest = useRef(props);
  latest.current = props;
  const [pointedAt, point] = useState<number>();

  useEffect(() => {
    const element = box.current;
    if (!element) return undefined;
    const created = new uPlot(
      optionsFor(element, () => latest.current, format.clock, point),
      [[]],
      element,
    );
    const observer = new ResizeObserver(() => created.setSize({ width: element.clientWidth, height }));
    observer.observe(element);
    plot.current = created;
    return () => {
      observer.disconnect();
      created.destroy();
    };
  }, [format, height]);
  useEffect(() => plot.current?.setData([times, ...lines.map(({ values }) => values)]), [times, format]);

  const index = times.findLastIndex((time) => time <= (pointedAt ?? -Infinity));
  return (
    <>
      <p class="legend">
        {lines.map(({ label, tint, values, isDashed }) => (
          <span key={label} class={`tint-${tint} ${isDashed ? 'dashed' : ''}`}>
            {label} {typeof values[index] === 'number' && <b>{show(values[index])}</b>}
          </span>
        ))}
        {pointedAt !== undefined && <b>{format.clock(pointedAt)}</b>}
      </p>
      <div ref={box} class="plot" role="img" aria-label={lines.map(({ label }) => label).join(', ')} />
    </>
  );
}

/** Each value holds until the next time. The library's own steps drop the last one before a gap. */
function steps(plot: uPlot, series: number): uPlot.Series.Paths {
  const [stroke, fill] = [new Path2D(), new Path2D()];
  const [times, values = []] = [plot.data[0], plot.data[series]];
  const zero = plot.valToPos(0, 'y', true);
  const x = (index: number): number => Math.round(plot.valToPos(times[index] ?? 0, 'x', true));
  for (let index = 0; index < times.length - 1; index++) {
    const value = values[index];
    if (typeof value !== 'number') continue;
    const y = Math.round(plot.valToPos(value, 'y', true));
    if (typeof values[index - 1] === 'number') stroke.lineTo(x(index), y);
    else stroke.moveTo(x(index), y);
    stroke.lineTo(x(index + 1), y);
    fill.rect(x(index), y, x(index + 1) - x(index), zero - y);
  }
  return { stroke, fill };
}

function optionsFor(
  element: HTMLElement,
  props: () => PlotProps,
  clock: (time: number) => string,
  point: (time: number | undefined) => void,
): uPlot.Options {
  // Read at each drawing, so that the chart follows a change of theme.
  const colour = (name: string): string => getComputedStyle(element).getPropertyValue(`--${name}`).trim();
  const axis: uPlot.Axis = {
    stroke: () => colour('muted'),
    font: '12px system-ui, sans-serif',
    grid: { stroke: () => colour('line'), width: 1 },
    ticks: { show: false },
  };
  const { lines, height, leastTop, timeZone } = props();
  const markNow = (plot: uPlot): void => {
    plot.ctx.fillStyle = colour('muted');
    plot.ctx.fillRect(plot.valToPos(props().now, 'x', true), plot.bbox.top, devicePixelRatio, plot.bbox.height);
  };
  return {
    width: element.clientWidth,
    height,
    ms: 1,
    padding: [8, 16, 0, 0],
    tzDate: (time) => uPlot.tzDate(new Date(time), timeZone),
    legend: { show: false },
    cursor: { y: false, points: { show: false }, drag: { x: false, y: false }, sync: { key: 'site' } },
    scales: { y: { range: (_, low, high) => [Math.min(0, low * 1.1), Math.max(leastTop, high * 1.1)] } },
    axes: [
      { ...axis, size: 30, gap: 8, space: 56, values: (_, ticks) => ticks.map(clock) },
      { ...axis, size: 60, space: 28, values: (_, ticks) => ticks.map(props().show) },
    ],
    series: [
      {},
      ...lines.map(({ tint, isFilled, isDashed }): uPlot.Series => ({
        stroke: () => colour(tint),
        fill: isFilled ? () => `${colour(tint)}2e` : undefined,
        width: 2,
        dash: isDashed ? [6 * devicePixelRatio, 4 * devicePixelRatio] : undefined,
        points: { show: false },
        paths: steps,
      })),
    ],
    hooks: {
      draw: [markNow],
      setCursor: [
        (plot) => point((plot.cursor.left ?? -1) < 0 ? undefined : plot.posToVal(plot.cursor.left ?? 0, 'x')),
      ],
    },
  };
}
