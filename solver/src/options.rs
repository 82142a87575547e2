//! What a caller may ask of the solver. Each option is declared here once, and that declaration
//! serves JSON, the query, the command line and OpenAPI.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// How the gaps are filled and the points clustered.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
#[value(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Method {
    /// The best answer that we can find, with error bars. It needs no tuning.
    #[default]
    Auto,
    /// The paper's iteration: Subspace Segmentation by Successive Approximations.
    Sssa,
    /// Baseline: sparse subspace clustering with the gaps set to zero.
    SscEwzf,
    /// Baseline: thresholding-based subspace clustering.
    Tsc,
    /// Baseline: low-rank matrix completion, then sparse subspace clustering.
    McSsc,
    /// Baseline: EM on a mixture of probabilistic PCAs.
    Emsc,
    /// Baseline: mixture subspace clustering. For up to 10,000 points, 256 features and 48 clusters.
    Msc,
    /// Baseline: sparse subspace clustering with the gaps lifted into a convex problem. For up to 2,500 points,
    /// fewer if they are wide, and 256 features.
    SscLifting,
}

impl Method {
    #[doc(hidden)]
    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Sssa => "sssa",
            Self::SscEwzf => "ssc_ewzf",
            Self::Tsc => "tsc",
            Self::McSsc => "mc_ssc",
            Self::Emsc => "emsc",
            Self::Msc => "msc",
            Self::SscLifting => "ssc_lifting",
        }
    }
}

/// What the gaps hold before the first SSSA iteration.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
#[value(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Init {
    /// Zeros.
    Zeros,
    /// Each feature's mean.
    Mean,
    /// Normal draws with each feature's mean and spread.
    Random,
    /// One subspace fitted to all the points.
    #[default]
    LowRank,
}

/// The solver's options. Whatever is left as `None` is chosen from the data or has a default.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema, clap::Args)]
#[non_exhaustive]
pub struct Options {
    /// The number of clusters, from 1 to the number of points. Estimated when left out.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(minimum = 1)]
    #[arg(short = 'k', long, alias = "clusters", value_name = "K")]
    pub n_clusters: Option<usize>,

    /// The method. Default: `auto`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[arg(long)]
    pub method: Option<Method>,

    /// Some observed entries are grossly wrong: find them. Implied by `lambda_e`. Default: false.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[arg(long, num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    pub outliers: Option<bool>,

    /// Neighbouring rows are neighbours in time (`auto`). Implied by `time`, `series`, `period` and `max_gap`.
    /// False: the rows' order is not used at all. Default: neighbouring rows inform a fill if they prove to be alike.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[arg(long, num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    pub ordered: Option<bool>,

    /// The column of times (`auto`), by name or by number from 1: numbers, or in a table dates in their usual
    /// spellings. Several columns with commas between them are joined, such as a date and a clock, or a year, a month
    /// and a day. Steps may be uneven and rows in any order. It is no feature, and comes back as it was sent.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[arg(long, value_name = "COLUMNS")]
    pub time: Option<String>,

    /// The column that tells several series in one table apart (`auto`), by name or by number from 1.
    /// It is no feature, and comes back as it was sent.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[arg(long, value_name = "COLUMN")]
    pub series: Option<String>,

    /// The rows in a season, such as 24 for hourly rows with a daily cycle, or 0 for none (`auto`).
    /// Default: found from the data.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(minimum = 0)]
    #[arg(long, value_name = "ROWS")]
    pub period: Option<f64>,

    /// In a series, a run of more gaps than this down one column stays empty (`auto`). Default: every gap is filled.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[arg(long, value_name = "ROWS")]
    pub max_gap: Option<usize>,

    /// Scale the features to equal spread while solving (`auto`). Default: decided by the data.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[arg(long, num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    pub standardize: Option<bool>,

    /// The ends that fills stay within (`auto`): a list of `COLUMN:LOW:HIGH`, where a column is a name, a number
    /// from 1, or `*` for all. An empty end stays as the data suggests, and `inf` or `-inf` lifts it. The item
    /// `none` lifts all that the data suggests: a floor of 0 where no value is negative, and ends where values pile up.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[arg(long, value_name = "COLUMN:LOW:HIGH", value_delimiter = ',')]
    pub bounds: Option<Vec<String>>,

    /// Each fill takes the decimals of its column's observed values (`auto`). Default: false.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[arg(long, num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    pub round: Option<bool>,

    /// Columns whose gaps are values below their least observed one (`auto`): names, numbers from 1, or `all`.
    /// A cell written as `<0.4` or `>200` needs no parameter.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[arg(long, value_name = "COLUMNS", value_delimiter = ',')]
    pub censored: Option<Vec<String>>,

    /// The same for gaps above their column's greatest value, such as undetermined wells or a saturated sensor's (`auto`).
    #[serde(skip_serializing_if = "Option::is_none")]
    #[arg(long, value_name = "COLUMNS", value_delimiter = ',')]
    pub censored_above: Option<Vec<String>>,

    /// The lower a value is, the likelier it is missing, as with scarce proteins (`auto`). Default: true if the data
    /// shows it clearly.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[arg(long, num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    pub dropout: Option<bool>,

    /// How many random completions to add to the result, for multiple imputation (`auto`). Default: 0.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(maximum = 100)]
    #[arg(long, value_name = "M")]
    pub draws: Option<usize>,

    /// Columns that inform the others, but whose gaps stay gaps, as for a question that did not apply (`auto`): names,
    /// numbers from 1, or `none`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[arg(long, value_name = "COLUMNS", value_delimiter = ',')]
    pub leave: Option<Vec<String>>,

    /// The column of a table that holds some rows' labels (`auto`). They guide the clusters, and the column's gaps get the
    /// labels found. There is a cluster for each label, unless `n_clusters` asks for more.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[arg(long, value_name = "COLUMN")]
    pub known: Option<String>,

    /// Columns of degrees around a circle (`auto`): names, numbers from 1, or `none`. Default: found from the data.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[arg(long, value_name = "COLUMNS", value_delimiter = ',')]
    pub angles: Option<Vec<String>>,

    /// 2 or 3: neighbouring columns are one point's x, y and z, as of a track in its frames or of markers (`auto`).
    /// 0: they are not. Default: found from the columns' names, or from their gaps and how they move.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(maximum = 3)]
    #[arg(long, value_name = "AXES")]
    pub coordinates: Option<usize>,

    /// The model keeps the rows that it learnt from, to fill new rows from their neighbours (`auto`). Whoever has
    /// the model can read them. Default: false.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[arg(long, num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    pub keep_rows: Option<bool>,

    /// What the gaps hold at the start (`sssa`). Default: `low_rank`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[arg(long)]
    pub init: Option<Init>,

    /// Each point's coefficients sum to 1 (`sssa`, `ssc_ewzf`, `mc_ssc`, `ssc_lifting`). Default: false.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[arg(long, num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    pub affine: Option<bool>,

    /// Sets `lambda_z` and `lambda_e` from the data's scale (`sssa`, `ssc_ewzf`, `mc_ssc`).
    /// Default: 100, or 800 if affine, and less where a `low_rank` start leaves much noise. Unless it is given, it does
    /// not set `lambda_e`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(exclusive_minimum = 0)]
    #[arg(long)]
    pub alpha: Option<f64>,

    /// The paper's weight on the squared error, on the data as sent. Default: from `alpha`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(exclusive_minimum = 0)]
    #[arg(long)]
    pub lambda_z: Option<f64>,

    /// The paper's weight on gross errors, on the data as sent. Default: from `alpha` if that is given, or else
    /// from the data's spread.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(exclusive_minimum = 0)]
    #[arg(long)]
    pub lambda_e: Option<f64>,

    /// The most iterations of the method's main loop. Default: 60.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(minimum = 1, maximum = 1000000)]
    #[arg(long)]
    pub max_iterations: Option<usize>,

    /// Stop when the completed matrix's relative change falls below this, or stalls. 0 runs every
    /// iteration and returns the last. Default: 1e-4, or for `auto` a small share of the noise if that is more.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(minimum = 0)]
    #[arg(long)]
    pub tolerance: Option<f64>,

    /// The same input, options and seed give the same result on one machine, at any thread count.
    /// Default: 0.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[arg(long)]
    pub seed: Option<u64>,
}
