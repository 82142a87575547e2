//! SQLite, with one connection that writes and a few that read.

use std::path::Path;
use std::time::Duration;

use sqlx::any::AnyRow;
use sqlx::sqlite::{SqliteConnectOptions, SqlitePoolOptions};
use sqlx::{AssertSqlSafe, ConnectOptions, SqlitePool};

use super::{Arg, migrator, within};

const NOW: &str = "CAST(unixepoch('subsec') * 1000 AS BIGINT)";
const DEADLINE: Duration = Duration::from_secs(30);
/// Without `temp_store`, a large sort would spill into the system's temporary folder, which may be read-only.
const PRAGMAS: &str = "
    PRAGMA busy_timeout = 10000; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA foreign_keys = ON;
    PRAGMA temp_store = MEMORY";

pub(in crate::jobs) struct Sqlite {
    readers: SqlitePool,
    writer: SqlitePool,
}

impl Sqlite {
    pub async fn open(file: &Path) -> sqlx::Result<Self> {
        let writer = pool(file, 1).await?;
        migrator().run(&writer).await?;
        Ok(Self { writer, readers: pool(file, 4).await? })
    }

    pub async fn read(&self, sql: &'static str, args: &[Arg]) -> sqlx::Result<Vec<AnyRow>> {
        run(&self.readers, sql, args).await
    }

    pub async fn write(&self, sql: &'static str, args: &[Arg]) -> sqlx::Result<Vec<AnyRow>> {
        run(&self.writer, sql, args).await
    }

    pub async fn close(&self) {
        self.readers.close().await;
        self.writer.close().await;
    }
}

async fn pool(file: &Path, connections: u32) -> sqlx::Result<SqlitePool> {
    let options = SqliteConnectOptions::new().filename(file).create_if_missing(true).disable_statement_logging();
    SqlitePoolOptions::new()
        .max_connections(connections)
        .acquire_timeout(DEADLINE)
        .test_before_acquire(false)
        // Connections stay open: with the last one goes the log, which a full disk may not give back.
        .idle_timeout(None)
        .max_lifetime(None)
        .after_connect(|connection, _| {
            Box::pin(async move { sqlx::raw_sql(PRAGMAS).execute(connection).await.map(drop) })
        })
        .connect_with(options)
        .await
}

async fn run(pool: &SqlitePool, sql: &'static str, args: &[Arg]) -> sqlx::Result<Vec<AnyRow>> {
    let sql = sql.replace("{now}", NOW).replace("{skip_locked}", "");
    let query = args.iter().fold(sqlx::query(AssertSqlSafe(sql)), |query, arg| match arg {
        Arg::Text(text) => query.bind(text.clone()),
        Arg::Integer(number) => query.bind(*number),
    });
    // Always every row: SQLite yields the first row of RETURNING before it has committed.
    within(DEADLINE, query.fetch_all(pool)).await?.iter().map(AnyRow::try_from).collect()
}
