//! The stable names of errors. A released name never changes its meaning.

pub(crate) use crate::solver::codes::{WarningCode, field_schema};

crate::solver::codes! {
    /// Why a request was refused, or a job failed.
    pub(crate) ErrorCode {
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
        /// The caller has no model of that name.
        NoSuchModel = "no_such_model",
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
        /// The caller has as many models as the limit allows.
        TooManyModels = "too_many_models",
        /// The model's file is past the limit.
        ModelTooLarge = "model_too_large",
        /// The body, or what it unpacks to, is past the limit.
        BodyTooLarge = "body_too_large",
        /// The matrix has more cells than the limit.
        TooManyCells = "too_many_cells",
        /// The matrix has more features than the limit.
        TooManyFeatures = "too_many_features",
        /// The job, or reading its data, needs more memory than the limit.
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
        /// `model` or `job` names none of the caller's models or jobs.
        ModelNotFound = "model_not_found",
        /// `model` or `job` names a job that has not succeeded.
        ModelNotReady = "model_not_ready",
        /// `model` or `job` names a job that learnt none.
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
        /// Running jobs have the memory that reading the upload needs.
        MemoryInUse = "memory_in_use",
        /// The server's disk is full.
        StorageFull = "storage_full",
        /// The job or the fill ran past its time limit.
        TimedOut = "timed_out",
        /// The job's worker died or froze three times.
        Crashed = "crashed",
        /// The job's arithmetic broke down.
        NumericalFailure = "numerical_failure",
        /// The job's stored input is missing or damaged.
        InputLost = "input_lost",
    }
}
