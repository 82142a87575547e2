//! Why the queue could not do what was asked.

use std::io;

#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error("there is no such job")]
    NotFound,
    #[error("there is no such model")]
    NoSuchModel,
    #[error("the owner has {0} models already")]
    TooManyModels(u32),
    #[error("the owner has {0} queued jobs already")]
    QueueFull(u32),
    #[error("the idempotency key belongs to another request")]
    KeyReused,
    #[error("the disk is full")]
    DiskFull,
    #[error("database: {0}")]
    Database(sqlx::Error),
    #[error("storage: {0}")]
    Storage(io::Error),
}

pub(crate) type Result<T> = std::result::Result<T, Error>;

impl From<sqlx::Error> for Error {
    fn from(error: sqlx::Error) -> Self {
        // SQLITE_FULL, SQLITE_IOERR_SHMSIZE, and PostgreSQL's disk_full.
        match error.as_database_error().and_then(|error| error.code()).as_deref() {
            Some("13" | "4874" | "53100") => Self::DiskFull,
            _ => Self::Database(error),
        }
    }
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => Self::DiskFull,
            _ => Self::Storage(error),
        }
    }
}
