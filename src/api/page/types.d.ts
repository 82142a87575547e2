// The parts of openapi.yaml's schemas that the page reads. Only the type checker sees this file.

interface Remedy {
  parameter: string;
  value: string | null;
}
interface Remark {
  code: string;
  detail: string;
  remedies?: Remedy[];
}
interface Input {
  format: string;
  points: number;
  features: number;
  missing: number;
  header?: boolean;
  separator?: string;
  decimal?: string;
  encoding?: string;
  skip_lines?: number;
  sheet?: string;
  variable?: string;
  matrix?: { rows: number; columns: number };
}
interface SentColumn {
  name: string;
  reference: string;
  kind: string;
  role: "feature" | "category" | "time" | "series" | "carried";
  gaps: number | null;
  cells: (string | null)[];
}
interface Inspection {
  input: Input;
  warnings: Remark[];
  columns: SentColumn[];
}
interface Summary {
  n_clusters: number;
  cluster_sizes: number[];
  seconds: number;
  stop_reason: "converged" | "stalled" | "max_iterations";
  outliers?: number;
}
interface Job {
  id: string;
  status: "queued" | "running" | "succeeded" | "failed" | "cancelled";
  attempt: number;
  cancel_requested: boolean;
  created_at: string;
  expires_at: string | null;
  input: Input;
  params: { method?: string; model?: string; n_clusters?: number; draws?: number; ordered?: boolean; points?: string };
  progress: { stage: string | null; fraction: number } | null;
  summary: Summary | null;
  warnings: Remark[];
  error: Remark | null;
}
interface Iteration {
  index: number;
  stage: string | null;
  phase: string;
  first: boolean;
  objective: number | null;
  change: number | null;
  seconds: number;
}
interface Overview {
  rows: number[];
  labels: number[];
  features: string[];
  are_tracks: boolean;
  completed: (number | null)[][];
  gaps: boolean[][];
  coordinates: [number, number][];
  affinity: number[][] | null;
}
interface ColumnReport {
  name: string;
  kind: string;
  gaps: number;
  error: number | null;
  baseline_error: number | null;
  outliers: number;
  bounds: (number | null)[] | null;
  censored: number;
  levels: number | null;
}
type ModelColumn = Pick<ColumnReport, "name" | "error" | "baseline_error" | "levels">;
interface NamedModel {
  name: string;
  version: string;
  created_at: string;
  columns: ModelColumn[];
  clusters: unknown[];
}
interface Distinction {
  name: string;
  kind: "higher" | "lower" | "steadier" | "wider";
  inside: number;
  outside: number;
}
interface ClusterReport {
  label: number;
  size: number;
  confidence: number | null;
  distinctions: Distinction[];
}
interface Count {
  n_clusters: number;
  score: number;
  stability: number;
}
interface Outlier {
  point: number;
  name: string | null;
  column: number;
  value: number;
  expected: number;
}
interface JobReport {
  overall_error: number | null;
  outliers: Outlier[] | null;
  counts: Count[] | null;
  columns: ColumnReport[];
  clusters: ClusterReport[];
}
interface Histogram {
  edges: number[];
  logarithmic: boolean;
  observed: number[];
  filled: number[];
}
interface LevelCount {
  name: string;
  observed: number;
  filled: number;
}
interface ColumnEntry {
  point: number;
  value: number;
  filled: boolean;
  outlier?: boolean;
  std?: number;
  step?: number;
  time?: string;
}
interface ColumnDetail {
  histogram: Histogram | null;
  levels: LevelCount[] | null;
  series: { count: number; names: string[] } | null;
  next: { series: number; offset: number } | null;
  total: number;
  entries: ColumnEntry[];
}
