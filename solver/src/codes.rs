//! The stable names of warnings, and how such names are declared. A released name never changes its meaning.
//!
//! What is stored or shown holds the name as text, so that any release can pass on another's.

use utoipa::ToSchema;
use utoipa::openapi::schema::{AnyOfBuilder, Schema};
use utoipa::openapi::{ObjectBuilder, Ref, Type};

/// Declares an enum whose OpenAPI schema lists each name with its meaning.
#[macro_export]
macro_rules! codes {
    (#[doc = $about:literal] $visibility:vis $kind:ident { $(#[doc = $meaning:literal] $variant:ident = $name:literal,)* }) => {
        #[doc = $about]
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        $visibility enum $kind {
            $(#[doc = $meaning] $variant,)*
        }

        impl $kind {
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }
        }

        impl utoipa::PartialSchema for $kind {
            fn schema() -> utoipa::openapi::RefOr<utoipa::openapi::Schema> {
                let description = concat!($about, "\n", $("\n- `", $name, "`:", $meaning),*).trim_start();
                let names = Self::ALL.iter().map(|code| code.name());
                $crate::codes::text().enum_values(Some(names)).description(Some(description)).into()
            }
        }

        impl utoipa::ToSchema for $kind {}
    };
}

pub fn text() -> ObjectBuilder {
    ObjectBuilder::new().schema_type(Type::String)
}

/// The schema of a field that holds a code. It allows other text, or a generated client would fail on a later
/// release's new code.
pub fn field_schema<Code: ToSchema>() -> Schema {
    let description = "A stable name for the kind. A later release may add names.";
    let known_or_new = AnyOfBuilder::new().item(Ref::from_schema_name(Code::name())).item(text());
    Schema::AnyOf(known_or_new.description(Some(description)).build())
}

codes! {
    /// What the user should know about an input or a result.
    pub WarningCode {
        /// The text is not UTF-8, and its encoding was told from its bytes.
        GuessedEncoding = "guessed_encoding",
        /// A first row that counts from 0, or through the years, was taken as a header.
        GuessedHeader = "guessed_header",
        /// A point that may group thousands was read as a decimal mark.
        GuessedDecimal = "guessed_decimal",
        /// A line that might have been data was left out.
        SkippedLine = "skipped_line",
        /// An empty last column was not counted.
        TrailingSeparator = "trailing_separator",
        /// A column with some numbers was taken as text.
        MixedColumn = "mixed_column",
        /// A column of numbers with units was taken as text.
        NumbersWithUnits = "numbers_with_units",
        /// Rows such as a total or a spacer come back as they were sent, and are neither learnt from nor filled.
        CarriedRows = "carried_rows",
        /// A column was taken for codes, so its gaps stay, or its digits are not used.
        CodeColumn = "code_column",
        /// An item of `na` matches no cell.
        UnmatchedNa = "unmatched_na",
        /// Rows or columns that a sheet hides were used.
        HiddenCells = "hidden_cells",
        /// A workbook's formulas were saved as 0, with no sign that they were computed.
        UncomputedFormulas = "uncomputed_formulas",
        /// Cells such as `<0.4` were read as gaps with a limit.
        CensoredCells = "censored_cells",
        /// A censored feature has zeros, so nothing lies below its least value.
        CensoredAtZero = "censored_at_zero",
        /// The scarce rows or columns have the gaps, so each gap is taken to say that its value was probably low.
        Dropout = "dropout",
        /// Many of a feature's values lie outside its bounds, so its error is not stated.
        BeyondBounds = "beyond_bounds",
        /// Text columns with a few repeated values were only carried along.
        UnusedCategories = "unused_categories",
        /// A category has words that the model has not seen.
        UnseenCategories = "unseen_categories",
        /// Records have fields that the model does not know.
        UnknownFields = "unknown_fields",
        /// One value keeps coming far from all others, and may mean a gap.
        SuspectCode = "suspect_code",
        /// A feature looks like an id or a date.
        CounterColumn = "counter_column",
        /// Groups of features share no row.
        NeverObservedTogether = "never_observed_together",
        /// The rows seem to be in time order, and `ordered` was not set.
        LooksOrdered = "looks_ordered",
        /// Another column tells where a column has its gaps, as with a question that did not apply.
        ForetoldGaps = "foretold_gaps",
        /// Rows of a series have no time, and were placed by their neighbours.
        MissingTimes = "missing_times",
        /// Rows of one series have the same time.
        RepeatedTimes = "repeated_times",
        /// Two series are spelt nearly alike.
        SimilarSeries = "similar_series",
        /// Dates could be read in more than one way, and the way that gives even steps was taken.
        GuessedDates = "guessed_dates",
        /// A feature has no value.
        EmptyFeature = "empty_feature",
        /// A point has no value.
        EmptyPoint = "empty_point",
        /// Some of a list's rows or columns have no value, so their fills are typical ones.
        UnknownNames = "unknown_names",
        /// The table seems to list the entries of a matrix, but `entries` is not set.
        LooksLikeEntries = "looks_like_entries",
        /// The method is slow on so many points.
        SlowMethod = "slow_method",
        /// The fill is hardly better than the features' means.
        NoBetterThanMeans = "no_better_than_means",
        /// Many points are in clusters whose labels are unsure.
        WeakClusters = "weak_clusters",
        /// Points have fewer values than their subspace has dimensions.
        TooFewEntries = "too_few_entries",
        /// Too little could be hidden to measure the error.
        TooFewValues = "too_few_values",
        /// A feature has one value, so the error in its gaps cannot be known.
        SingleValue = "single_value",
        /// The points are far from what the model learnt.
        UnlikeTheModel = "unlike_the_model",
        /// No feature varies.
        NoVariation = "no_variation",
        /// The main loop stalled, or ran out of iterations.
        NotConverged = "not_converged",
        /// No other point expresses some points.
        IsolatedPoints = "isolated_points",
        /// Some points' coefficients are not exact.
        InexactCoefficients = "inexact_coefficients",
    }
}
