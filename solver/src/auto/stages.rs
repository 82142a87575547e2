//! The stages of a run, in their order. The shares and counts are those of a typical table, and only move the progress bar.

use crate::progress::Stage;

pub const OUTLIERS: Stage = Stage { name: "outliers", until: 0.15, iterations: 12 };
pub const CENSORED: Stage = Stage { name: "censored", until: 0.2, iterations: 40 };
/// Of the sparse solver.
pub const FACTORS: Stage = Stage { name: "factors", until: 0.3, iterations: 24 };
pub const SEGMENT: Stage = Stage { name: "segment", until: 0.4, iterations: 150 };
pub const REFINE: Stage = Stage { name: "refine", until: 0.45, iterations: 15 };
pub const RELATIONS: Stage = Stage { name: "relations", until: 0.46, iterations: 1 };
pub const HOLDOUT: Stage = Stage { name: "holdout", until: 0.75, iterations: 100 };
pub const BLEND: Stage = Stage { name: "blend", until: 0.83, iterations: 20 };
pub const CATEGORIES: Stage = Stage { name: "categories", until: 0.86, iterations: 1 };
pub const REGIMES: Stage = Stage { name: "regimes", until: 0.88, iterations: 40 };
/// Its iterations depend on the number of rows.
pub const ASSIGN: Stage = Stage { name: "assign", until: 0.99, iterations: 1 };
/// Its iterations are the draws.
pub const DRAWS: Stage = Stage { name: "draws", until: 0.995, iterations: 1 };
pub const RULES: Stage = Stage { name: "rules", until: 1.0, iterations: 1 };
