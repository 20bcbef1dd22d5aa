import { type ReactNode, useEffect, useRef, useState } from "react";
import UPlot from "uplot";
import "uplot/dist/uPlot.min.css";
import { Time } from "./basics.tsx";

interface Series {
  label: string;
  color: string;
  values: (number | null)[];
  /** What the legend shows while the pointer is elsewhere. */
  overall: number | null;
}

interface ChartProps {
  title: string;
  /** Epoch seconds. */
  times: number[];
  /** Bars are drawn over each other, so a part goes after its whole. */
  series: Series[];
  kind: "bars" | "lines";
  format(value: number | null): string;
}

const HEIGHT = 170;

export default function Chart({ title, times, series, kind, format }: ChartProps): ReactNode {
  const host = useRef<HTMLDivElement>(null);
  const [pointed, setPointed] = useState<number | null>();
  const data = JSON.stringify({ times, series });
  useEffect(() => {
    const element = host.current as HTMLDivElement;
    const { times, series }: Pick<ChartProps, "times" | "series"> = JSON.parse(data);
    const axis = {
      stroke: () => getComputedStyle(element).color,
      grid: { stroke: "#8882", width: 1 },
      ticks: { show: false },
    };
    const look = ({ color }: Series): UPlot.Series =>
      kind === "bars"
        ? { fill: color, width: 0, paths: UPlot.paths.bars?.({ size: [0.75] }), points: { show: false } }
        : { stroke: color, width: 2, points: { show: true, size: 4, fill: color } };
    const size = (): { width: number; height: number } => ({ width: element.clientWidth, height: HEIGHT });
    const plot = new UPlot(
      {
        ...size(),
        padding: [8, 12, 0, 0],
        legend: { show: false },
        cursor: { y: false, drag: { x: false }, points: { show: false } },
        hooks: { setCursor: [({ cursor }) => setPointed(cursor.idx)] },
        scales: { y: { range: (_plot, _min, max) => [0, Math.max(4, max * 1.1)] } },
        axes: [
          { ...axis, grid: { show: false }, space: 70 },
          { ...axis, size: 48 },
        ],
        series: [{}, ...series.map(look)],
      },
      [times, ...series.map(({ values }) => values)],
      element,
    );
    const observer = new ResizeObserver(() => plot.setSize(size()));
    observer.observe(element);
    const darkScheme = matchMedia("(prefers-color-scheme: dark)");
    const repaint = (): void => plot.redraw();
    darkScheme.addEventListener("change", repaint);
    return () => {
      darkScheme.removeEventListener("change", repaint);
      observer.disconnect();
      plot.destroy();
    };
  }, [data, kind]);
  const time = times[pointed ?? -1];
  return (
    <figure className="card padded">
      <figcaption>
        <h2>{title}</h2>
        {series.map(({ label, color, values, overall }) => (
          <span key={label} className="legend">
            <i style={{ background: color }} />
            {label} <b>{format(time ? (values[pointed ?? 0] ?? null) : overall)}</b>
          </span>
        ))}
        {time && <Time at={new Date(time * 1000).toISOString()} />}
      </figcaption>
      <div className="chart" ref={host} />
    </figure>
  );
}
