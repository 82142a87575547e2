//! SQLite or PostgreSQL behind one face.
//!
//! Every change is a single statement. No transaction but a migration's spans a round trip, so a
//! replica that freezes holds no lock that the others wait for.
//!
//! A statement names the columns that it reads, and never `*`: a newer replica may add one at any moment.
//! In its text, `{now}` stands for milliseconds since 1970, and `{skip_locked}` for the clause that passes over
//! locked rows of a table called `candidate`.

mod postgres;
mod postgres_url;
mod sqlite;

use std::path::Path;
use std::time::Duration;

use sqlx::any::AnyRow;
use sqlx::migrate::{Migration, MigrationType, Migrator};
use sqlx::{Row, SqlSafeStr};
use uuid::Uuid;

use self::postgres::Postgres;
use self::sqlite::Sqlite;
use super::error::{Error, Result};
use super::reserve::Reserve;

const MIGRATIONS: &[(i64, &str, &str)] = &[
    (1, "jobs", include_str!("../../../migrations/0001_jobs.sql")),
    (2, "fraction", include_str!("../../../migrations/0002_fraction.sql")),
    (3, "models", include_str!("../../../migrations/0003_models.sql")),
];

fn migrator() -> Migrator {
    let migrations = MIGRATIONS.iter().map(|&(version, name, sql)| {
        Migration::new(version, name.into(), MigrationType::Simple, sql.into_sql_str(), false)
    });
    let mut migrator = Migrator::with_migrations(migrations.collect());
    // Migrations only add, so during a rolling upgrade an old replica may start on a newer schema.
    migrator.set_ignore_missing(true);
    // Each database has a lock of its own around this.
    migrator.set_locking(false);
    migrator
}

/// A statement's argument. Null is typed, as PostgreSQL requires.
pub(super) enum Arg {
    Text(Option<String>),
    Integer(Option<i64>),
}

macro_rules! arg_from {
    ($($kind:ty => |$value:ident| $arg:expr;)*) => {$(
        impl From<$kind> for Arg {
            fn from($value: $kind) -> Self {
                $arg
            }
        }
    )*};
}

arg_from! {
    Option<String> => |text| Self::Text(text);
    String => |text| Some(text).into();
    &str => |text| text.to_owned().into();
    Uuid => |id| id.to_string().into();
    u64 => |number| Self::Integer(Some(number.try_into().unwrap_or(i64::MAX)));
    u32 => |number| u64::from(number).into();
    usize => |number| (number as u64).into();
    Duration => |span| u64::try_from(span.as_millis()).unwrap_or(u64::MAX).into();
    Option<Duration> => |span| span.map_or(Self::Integer(None), Self::from);
}

/// The values of `$1`, `$2` and so on.
macro_rules! args {
    ($($value:expr),* $(,)?) => { &[$($crate::jobs::database::Arg::from($value)),*] };
}
pub(super) use args;

pub(super) enum Database {
    Sqlite(Sqlite, Reserve),
    Postgres(Postgres),
}

impl Database {
    pub async fn postgres(url: &str, connections: u32) -> Result<Self> {
        Ok(Self::Postgres(Postgres::connect(postgres_url::options(url)?, connections).await?))
    }

    /// The caller holds the data folder's start lock, since SQLite has no lock for migrations.
    pub async fn sqlite(file: &Path, reserve: Reserve) -> Result<Self> {
        // Opening writes too, and the disk may be full.
        reserve.release();
        Ok(Self::Sqlite(Sqlite::open(file).await?, reserve))
    }

    /// The id that this database was given when it was first used.
    pub async fn installation(&self) -> Result<String> {
        let create = "INSERT INTO installation (one, id) VALUES (1, $1) ON CONFLICT DO NOTHING";
        self.write(create, args![Uuid::now_v7()]).await?;
        let rows = self.read("SELECT id FROM installation", &[]).await?;
        Ok(rows.first().ok_or(sqlx::Error::RowNotFound)?.try_get("id")?)
    }

    pub fn reserve(&self) -> Option<&Reserve> {
        match self {
            Self::Sqlite(_, reserve) => Some(reserve),
            Self::Postgres(_) => None,
        }
    }

    /// Whether the disk is full, so that only what matters should be written.
    pub fn is_on_reserve(&self) -> bool {
        self.reserve().is_some_and(Reserve::is_released)
    }

    /// Fails while the disk is full.
    pub async fn restore_reserve(&self) -> Result<()> {
        match self.reserve().filter(|reserve| reserve.is_released()).cloned() {
            Some(reserve) => Ok(super::blocking(move || reserve.restore()).await?),
            None => Ok(()),
        }
    }

    /// Milliseconds since 1970, by the clock that all replicas share.
    pub async fn now(&self) -> Result<u64> {
        let rows = self.read("SELECT {now} FROM installation", &[]).await?;
        Ok(rows.first().ok_or(sqlx::Error::RowNotFound)?.try_get::<i64, _>(0)?.unsigned_abs())
    }

    pub async fn read(&self, sql: &'static str, args: &[Arg]) -> Result<Vec<AnyRow>> {
        Ok(match self {
            Self::Sqlite(sqlite, _) => sqlite.read(sql, args).await?,
            Self::Postgres(postgres) => postgres.run(sql, args).await?,
        })
    }

    /// Returns once the change is durable. On a full disk it draws on the reserve.
    pub async fn write(&self, sql: &'static str, args: &[Arg]) -> Result<Vec<AnyRow>> {
        match self {
            Self::Sqlite(sqlite, reserve) => match sqlite.write(sql, args).await.map_err(Error::from) {
                Err(Error::DiskFull) if reserve.release() => {
                    tracing::warn!("the disk is full: submissions are refused until there is room again");
                    Ok(sqlite.write(sql, args).await?)
                }
                outcome => outcome,
            },
            Self::Postgres(postgres) => Ok(postgres.run(sql, args).await?),
        }
    }

    pub async fn close(&self) {
        match self {
            Self::Sqlite(sqlite, _) => sqlite.close().await,
            Self::Postgres(postgres) => postgres.close().await,
        }
    }
}

async fn within<T>(limit: Duration, work: impl Future<Output = sqlx::Result<T>>) -> sqlx::Result<T> {
    let silence = || std::io::Error::new(std::io::ErrorKind::TimedOut, format!("no answer in {} s", limit.as_secs()));
    tokio::time::timeout(limit, work).await.map_err(|_| silence())?
}
