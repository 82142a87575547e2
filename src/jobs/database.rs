//! SQLite or PostgreSQL behind one face.
//!
//! Every change is a single statement. No transaction spans a round trip, so a replica that freezes
//! holds no lock that the others wait for.

use std::fs::File;
use std::io;
use std::path::Path;
use std::time::Duration;

use sqlx::any::{AnyConnectOptions, AnyPoolOptions, AnyRow};
use sqlx::migrate::{Migration, MigrationType, Migrator};
use sqlx::{AnyPool, AssertSqlSafe, ConnectOptions, Row, SqlSafeStr};
use uuid::Uuid;

use super::error::{Error, Result};
use super::reserve::Reserve;

const MIGRATIONS: &[(i64, &str, &str)] = &[(1, "jobs", include_str!("../../migrations/0001_jobs.sql"))];

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
const STATEMENT_TIMEOUT: Duration = Duration::from_secs(30);
const SQLITE_PRAGMAS: &str =
    "PRAGMA busy_timeout = 10000; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA foreign_keys = ON";

/// All that differs between the two databases' SQL.
struct Dialect {
    /// Stands for `{now}`: milliseconds since 1970.
    now: &'static str,
    /// Stands for `{skip_locked}`, in a query that calls the jobs table `candidate`.
    skip_locked: &'static str,
}

const SQLITE: Dialect = Dialect { now: "CAST(unixepoch('subsec') * 1000 AS BIGINT)", skip_locked: "" };
const POSTGRES: Dialect = Dialect {
    now: "CAST(extract(epoch FROM statement_timestamp()) * 1000 AS BIGINT)",
    skip_locked: "FOR UPDATE OF candidate SKIP LOCKED",
};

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

pub(super) struct Database {
    dialect: Dialect,
    readers: AnyPool,
    writer: AnyPool,
    /// With SQLite only.
    reserve: Option<Reserve>,
}

impl Database {
    pub async fn postgres(url: &str, connections: u32) -> Result<Self> {
        sqlx::any::install_default_drivers();
        let options = url.parse::<AnyConnectOptions>()?.disable_statement_logging();
        let pool = pool_options(connections).connect_with(options).await.map_err(|error| match error {
            sqlx::Error::PoolTimedOut => io::Error::other("PostgreSQL does not answer").into(),
            other => other,
        })?;
        Self { dialect: POSTGRES, readers: pool.clone(), writer: pool, reserve: None }.migrated().await
    }

    /// The caller holds [`Tenancy`]'s start lock, since SQLite has no lock for migrations.
    pub async fn sqlite(file: &Path, reserve: Reserve) -> Result<Self> {
        sqlx::any::install_default_drivers();
        let path = file.to_str().ok_or_else(|| io::Error::other("the data folder's path is not UTF-8"))?;
        let path = percent_encoding::utf8_percent_encode(path, percent_encoding::NON_ALPHANUMERIC);
        let options = format!("sqlite:{path}?mode=rwc").parse::<AnyConnectOptions>()?.disable_statement_logging();
        let pool = |connections| {
            // Connections stay open: with the last one goes the log, which a full disk may not give back.
            let lasting = pool_options(connections).idle_timeout(None).max_lifetime(None).test_before_acquire(false);
            lasting
                .acquire_timeout(STATEMENT_TIMEOUT)
                .after_connect(|connection, _| {
                    Box::pin(async move { sqlx::raw_sql(SQLITE_PRAGMAS).execute(connection).await.map(drop) })
                })
                .connect_with(options.clone())
        };
        // Opening writes too, and the disk may be full.
        reserve.release();
        let writer = pool(1).await?;
        Self { dialect: SQLITE, writer, readers: pool(4).await?, reserve: Some(reserve) }.migrated().await
    }

    async fn migrated(self) -> Result<Self> {
        let migrations = MIGRATIONS.iter().map(|&(version, name, sql)| {
            Migration::new(version, name.into(), MigrationType::Simple, sql.into_sql_str(), false)
        });
        let mut migrator = Migrator::with_migrations(migrations.collect());
        // Migrations only add, so during a rolling upgrade an old replica may start on a newer schema.
        migrator.set_ignore_missing(true).run(&self.writer).await.map_err(sqlx::Error::from)?;
        Ok(self)
    }

    /// The id that this database was given when it was first used.
    pub async fn installation(&self) -> Result<String> {
        let create = "INSERT INTO installation (one, id) VALUES (1, $1) ON CONFLICT DO NOTHING";
        self.write(create, args![Uuid::now_v7()]).await?;
        let rows = self.read("SELECT id FROM installation", &[]).await?;
        Ok(rows.first().ok_or(sqlx::Error::RowNotFound)?.try_get("id")?)
    }

    /// Whether the disk is full, so that only what matters should be written.
    pub fn is_on_reserve(&self) -> bool {
        self.reserve.as_ref().is_some_and(Reserve::is_released)
    }

    /// Fails while the disk is full.
    pub async fn restore_reserve(&self) -> Result<()> {
        match self.reserve.clone().filter(Reserve::is_released) {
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
        self.run(&self.readers, sql, args).await
    }

    /// Returns once the change is durable. On a full disk it draws on the reserve.
    pub async fn write(&self, sql: &'static str, args: &[Arg]) -> Result<Vec<AnyRow>> {
        match self.run(&self.writer, sql, args).await {
            Err(Error::DiskFull) if self.reserve.as_ref().is_some_and(Reserve::release) => {
                tracing::warn!("the disk is full: submissions are refused until there is room again");
                self.run(&self.writer, sql, args).await
            }
            outcome => outcome,
        }
    }

    async fn run(&self, pool: &AnyPool, sql: &'static str, args: &[Arg]) -> Result<Vec<AnyRow>> {
        let sql = sql.replace("{now}", self.dialect.now).replace("{skip_locked}", self.dialect.skip_locked);
        let query = args.iter().fold(sqlx::query(AssertSqlSafe(sql)), |query, arg| match arg {
            Arg::Text(text) => query.bind(text.clone()),
            Arg::Integer(number) => query.bind(*number),
        });
        // Always every row: SQLite yields the first row of RETURNING before it has committed.
        let rows = tokio::time::timeout(STATEMENT_TIMEOUT, query.fetch_all(pool)).await;
        Ok(rows.map_err(|_| sqlx::Error::Io(io::ErrorKind::TimedOut.into()))??)
    }

    pub async fn close(&self) {
        self.readers.close().await;
        self.writer.close().await;
    }
}

fn pool_options(connections: u32) -> AnyPoolOptions {
    AnyPoolOptions::new().max_connections(connections).acquire_timeout(CONNECT_TIMEOUT)
}

/// This process's share of a data folder. The system drops the locks when the process dies.
pub(super) struct Tenancy {
    _alive: File,
    starting: File,
    /// No other process uses the folder, so whatever it shows as running is dead.
    pub alone: bool,
}

impl Tenancy {
    /// Waits for any other process that is starting in the folder.
    pub fn begin(data_dir: &Path) -> io::Result<Self> {
        let starting = File::create(data_dir.join("starting.lock"))?;
        starting.lock()?;
        let alive = File::create(data_dir.join("alive.lock"))?;
        let alone = alive.try_lock().is_ok();
        alive.unlock()?;
        alive.lock_shared()?;
        Ok(Self { _alive: alive, starting, alone })
    }

    pub fn started(&self) -> io::Result<()> {
        self.starting.unlock()
    }
}
