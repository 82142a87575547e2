// The parts of openapi.yaml's schemas that the page reads. Only the type checker sees this file.

interface Remark {
  code: string;
  detail: string;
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
  columns_carried?: string[];
  categories?: string[];
}
interface Inspection {
  input: Input;
  warnings: Remark[];
  preview: { columns: string[]; rows: (number | null)[][] };
}
interface Summary {
  n_clusters: number;
  cluster_sizes: number[];
  iterations: number;
  seconds: number;
  stop_reason: "converged" | "stalled" | "max_iterations";
  holdout_rmse?: number | null;
  baseline_rmse?: number | null;
}
interface Job {
  id: string;
  status: "queued" | "running" | "succeeded" | "failed" | "cancelled";
  cancel_requested: boolean;
  created_at: string;
  expires_at: string | null;
  input: Input;
  params: { method?: string; model?: string; n_clusters?: number; ordered?: boolean; points?: string };
  summary: Summary | null;
  warnings: Remark[];
  error: Remark | null;
}
interface Iteration {
  index: number;
  phase: string;
  change: number | null;
  residual: number | null;
  seconds: number;
}
interface Overview {
  rows: number[];
  labels: number[];
  features: string[];
  completed: (number | null)[][];
  gaps: boolean[][];
  coordinates: [number, number][];
  affinity: number[][] | null;
}
