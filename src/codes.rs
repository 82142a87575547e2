//! The stable names of errors and warnings. A released name never changes its meaning.
//!
//! What is stored or shown holds the name as text, so that any release can pass on another's.

use utoipa::ToSchema;
use utoipa::openapi::schema::{AnyOfBuilder, Schema};
use utoipa::openapi::{ObjectBuilder, Ref, RefOr, Type};

/// Declares an enum whose OpenAPI schema lists each name with its meaning.
macro_rules! codes {
    (#[doc = $about:literal] $kind:ident { $(#[doc = $meaning:literal] $variant:ident = $name:literal,)* }) => {
        #[doc = $about]
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(crate) enum $kind {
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
            fn schema() -> RefOr<Schema> {
                let description = concat!($about, "\n", $("\n- `", $name, "`:", $meaning),*).trim_start();
                let names = Self::ALL.iter().map(|code| code.name());
                text().enum_values(Some(names)).description(Some(description)).into()
            }
        }

        impl ToSchema for $kind {}
    };
}

fn text() -> ObjectBuilder {
    ObjectBuilder::new().schema_type(Type::String)
}

/// The schema of a field that holds a code. It allows other text, or a generated client would fail on a later
/// release's new code.
pub(crate) fn field_schema<Code: ToSchema>() -> Schema {
    let description = "A stable name for the kind. A later release may add names.";
    let known_or_new = AnyOfBuilder::new().item(Ref::from_schema_name(Code::name())).item(text());
    Schema::AnyOf(known_or_new.description(Some(description)).build())
}

codes! {
    /// Why a request was refused, or a job failed.
    ErrorCode {
        /// The body is cut off, or is not what its headers say.
        MalformedBody = "malformed_body",
        /// The request cannot be parsed.
        MalformedRequest = "malformed_request",
        /// A header has a value that it cannot have.
        InvalidHeader = "invalid_header",
        /// The server needs a key, or does not know this one.
        Unauthorized = "unauthorized",
        /// The request came from another site's page.
        OriginNotAllowed = "origin_not_allowed",
        /// The request came under an unknown host name.
        HostNotAllowed = "host_not_allowed",
        /// The caller has no such job.
        JobNotFound = "job_not_found",
        /// The result has no such array.
        NoSuchArray = "no_such_array",
        /// The report has no such column, or the column no such series.
        NoSuchColumn = "no_such_column",
        /// There is no such route.
        RouteNotFound = "route_not_found",
        /// The route does not take that method.
        MethodNotAllowed = "method_not_allowed",
        /// `Accept` allows none of the formats.
        NotAcceptable = "not_acceptable",
        /// The upload stood still for too long.
        UploadStalled = "upload_stalled",
        /// The job has no result yet.
        JobNotFinished = "job_not_finished",
        /// The job has no result, since it failed.
        JobFailed = "job_failed",
        /// The job has no result, since it was cancelled.
        JobCancelled = "job_cancelled",
        /// The body, or what it unpacks to, is past the limit.
        BodyTooLarge = "body_too_large",
        /// The matrix has more cells than the limit.
        TooManyCells = "too_many_cells",
        /// The matrix has more features than the limit.
        TooManyFeatures = "too_many_features",
        /// The job would need more memory than the limit.
        TooMuchMemory = "too_much_memory",
        /// The body is encoded with something other than gzip.
        UnsupportedEncoding = "unsupported_encoding",
        /// There is no parameter of that name.
        UnknownParameter = "unknown_parameter",
        /// A parameter is out of range, or of no use here.
        InvalidParameter = "invalid_parameter",
        /// A part of the multipart body is missing, repeated or misnamed.
        InvalidMultipart = "invalid_multipart",
        /// The idempotency key belongs to another request.
        IdempotencyKeyReused = "idempotency_key_reused",
        /// `model` names none of the caller's jobs.
        ModelNotFound = "model_not_found",
        /// `model` names a job that has not succeeded.
        ModelNotReady = "model_not_ready",
        /// `model` names a job that learnt none.
        NoModel = "no_model",
        /// The columns are not the model's.
        ModelMismatch = "model_mismatch",
        /// The model is damaged, of a later version, or does not fit the matrix.
        InvalidModel = "invalid_model",
        /// The result does not fit in that format.
        ResultTooLarge = "result_too_large",
        /// The file is in a format that is not read.
        UnsupportedFormat = "unsupported_format",
        /// The file is damaged.
        MalformedFile = "malformed_file",
        /// The file ends before its data does.
        TruncatedFile = "truncated_file",
        /// The file can be read in two ways, and a parameter settles which.
        AmbiguousInput = "ambiguous_input",
        /// The file is well formed, but holds no matrix that can be solved.
        InvalidData = "invalid_data",
        /// The rows differ in length.
        RaggedRows = "ragged_rows",
        /// A cell among numbers is neither a number nor a gap.
        NotANumber = "not_a_number",
        /// The mask does not fit the data.
        InvalidMask = "invalid_mask",
        /// The caller has too many queued jobs.
        QueueFull = "queue_full",
        /// A bug.
        InternalError = "internal_error",
        /// The database is out of reach.
        DatabaseUnavailable = "database_unavailable",
        /// The disk or the bucket cannot be used.
        StorageUnavailable = "storage_unavailable",
        /// This replica is shutting down.
        ShuttingDown = "shutting_down",
        /// The server's disk is full.
        StorageFull = "storage_full",
        /// The job ran past its time limit.
        TimedOut = "timed_out",
        /// The job's worker died or froze three times.
        Crashed = "crashed",
        /// The job's arithmetic broke down.
        NumericalFailure = "numerical_failure",
        /// The job's stored input is missing or damaged.
        InputLost = "input_lost",
    }
}

codes! {
    /// What the user should know about an input or a result.
    WarningCode {
        /// The text is not UTF-8, and was read as windows-1252.
        GuessedEncoding = "guessed_encoding",
        /// A first row that counts from 0 was taken as a header.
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
        /// A last row that may sum up the others was used as data.
        SummaryRow = "summary_row",
        /// A workbook's formulas were saved as 0, with no sign that they were computed.
        UncomputedFormulas = "uncomputed_formulas",
        /// Cells such as `<0.4` were read as gaps with a limit.
        CensoredCells = "censored_cells",
        /// A censored feature has zeros, so nothing lies below its least value.
        CensoredAtZero = "censored_at_zero",
        /// Many of a feature's values lie outside its bounds, so its error is not stated.
        BeyondBounds = "beyond_bounds",
        /// Text columns with a few repeated values were only carried along.
        UnusedCategories = "unused_categories",
        /// A category has words that the model has not seen.
        UnseenCategories = "unseen_categories",
        /// One value keeps coming far from all others, and may mean a gap.
        SuspectCode = "suspect_code",
        /// A feature looks like an id or a date.
        CounterColumn = "counter_column",
        /// Groups of features share no row.
        NeverObservedTogether = "never_observed_together",
        /// The rows seem to be in time order, and `ordered` was not set.
        LooksOrdered = "looks_ordered",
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_manual_explains_every_code() {
        let page = |name| std::fs::read_to_string(format!("{}/docs/{name}.md", env!("CARGO_MANIFEST_DIR"))).unwrap();
        let manual = ["api", "columns", "formats", "method", "series"].map(page).concat();
        let errors = ErrorCode::ALL.iter().map(|code| code.name());
        let names = errors.chain(WarningCode::ALL.iter().map(|code| code.name()));
        assert_eq!(names.filter(|name| !manual.contains(&format!("`{name}`"))).collect::<Vec<_>>(), [""; 0]);
    }
}
