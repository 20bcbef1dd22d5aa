import { type ReactNode, useEffect, useRef } from "react";
import UPlot from "uplot";
import "uplot/dist/uPlot.min.css";

interface ChartProps {
  title: string;
  /** Epoch seconds. */
  times: number[];
  series: { label: string; color: string; values: (number | null)[] }[];
}

export default function Chart({ title, times, series }: ChartProps): ReactNode {
  const host = useRef<HTMLDivElement>(null);
  useEffect(() => {
    const element = host.current as HTMLDivElement;
    const axis = {
      stroke: () => getComputedStyle(element).color,
      grid: { stroke: "#8883", width: 1 },
      ticks: { show: false },
    };
    const lines = series.map(({ label, color }) => ({ label, stroke: color, width: 2, fill: `${color}18` }));
    const size = () => ({ width: element.clientWidth, height: 180 });
    const scales = {
      y: { range: (_plot: UPlot, _min: number, max: number): [number, number] => [0, Math.max(1, max * 1.1)] },
    };
    const dots = lines.map((line) => ({
      ...line,
      points: {
        show: true,
        filter: (plot: UPlot, index: number) => [...(plot.data[index] ?? [])].flatMap((value, at) => (value ? at : [])),
      },
    }));
    const plot = new UPlot(
      { ...size(), scales, axes: [axis, { ...axis, size: 44 }], series: [{}, ...dots] },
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
  }, [times, series]);
  return (
    <figure>
      <figcaption>{title}</figcaption>
      <div className="chart" ref={host} />
    </figure>
  );
}
