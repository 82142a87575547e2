//! PostgreSQL, reached directly or through a pooler such as PgBouncer.
//!
//! A pooler may give each round trip to another session, so nothing is left in one: no prepared statement, setting
//! or lock. And a connection may go silent in a failover, so every wait on one has a deadline.

use std::fmt::Display;
use std::io;
use std::time::Duration;

use sqlx::any::AnyRow;
use sqlx::pool::PoolConnection;
use sqlx::postgres::{PgConnectOptions, PgPoolOptions};
use sqlx::{AssertSqlSafe, Connection, PgConnection, PgPool};

use super::{Arg, migrator, within};

const NOW: &str = "CAST(extract(epoch FROM statement_timestamp()) * 1000 AS BIGINT)";
const SKIP_LOCKED: &str = "FOR UPDATE OF candidate SKIP LOCKED";

const PING_DEADLINE: Duration = Duration::from_secs(1);
const CONNECT_DEADLINE: Duration = Duration::from_secs(5);
const STATEMENT_DEADLINE: Duration = Duration::from_secs(10);
/// It includes the wait for another replica's migrations.
const MIGRATION_DEADLINE: Duration = Duration::from_secs(600);
/// Below our deadline, or the sessions that we had given up on would work on and pile up.
const SERVERS_DEADLINE: &str = "SET LOCAL statement_timeout = '9s';";
/// Any number would do. Each database has advisory locks of its own.
const MIGRATION_LOCK: i64 = i64::from_be_bytes(*b"sssa.sql");
const READ_ONLY: &str = "25006";

pub(in crate::jobs) struct Postgres {
    pool: PgPool,
}

impl Postgres {
    pub async fn connect(options: PgConnectOptions, connections: u32) -> sqlx::Result<Self> {
        // PgBouncer refuses a client that sets `extra_float_digits`.
        let options = options.statement_cache_capacity(0).extra_float_digits(None);
        let pool = PgPoolOptions::new()
            .max_connections(connections)
            .acquire_timeout(CONNECT_DEADLINE)
            // The pool's own test has no deadline.
            .test_before_acquire(false)
            .before_acquire(|connection, _| {
                Box::pin(async { within(PING_DEADLINE, connection.ping()).await.map(|()| true) })
            })
            .connect_lazy_with(options);
        let postgres = Self { pool };
        within(MIGRATION_DEADLINE, migrate(postgres.borrow().await?.connection())).await?;
        Ok(postgres)
    }

    async fn borrow(&self) -> sqlx::Result<Borrowed> {
        self.pool.acquire().await.map(|connection| Borrowed(Some(connection))).map_err(|error| match error {
            sqlx::Error::PoolTimedOut => io::Error::other("PostgreSQL does not answer").into(),
            sqlx::Error::Tls(cause) => untrusted(&cause),
            // This is how rustls refuses a certificate.
            sqlx::Error::Io(cause) if cause.kind() == io::ErrorKind::InvalidData => untrusted(&cause),
            other => other,
        })
    }

    pub async fn run(&self, sql: &'static str, args: &[Arg]) -> sqlx::Result<Vec<AnyRow>> {
        let query = sqlx::raw_sql(AssertSqlSafe(with_arguments(sql, args)));
        let mut borrowed = self.borrow().await?;
        let rows = within(STATEMENT_DEADLINE, query.fetch_all(borrowed.connection())).await;
        // After a failover the old primary may live on as a standby, and a new connection finds the new one.
        if matches!(&rows, Err(sqlx::Error::Database(error)) if error.code().as_deref() == Some(READ_ONLY)) {
            borrowed.discard();
        }
        rows?.iter().map(AnyRow::try_from).collect()
    }

    pub async fn close(&self) {
        self.pool.close().await;
    }
}

fn untrusted(cause: &dyn Display) -> sqlx::Error {
    let remedy = "Beyond loopback, `sslmode` is verify-full unless --database-url sets it. Name the server's \
                  authority there with sslrootcert=FILE, or on a network that you trust set sslmode=disable";
    sqlx::Error::Tls(format!("{cause}. {remedy}").into())
}

/// A connection out of the pool. On its way back the pool pings it with no deadline, so a silent one would keep its
/// place for ever.
struct Borrowed(Option<PoolConnection<sqlx::Postgres>>);

impl Borrowed {
    fn connection(&mut self) -> &mut PgConnection {
        self.0.as_mut().expect("it is taken only at the end")
    }

    fn discard(mut self) {
        drop(self.0.take().map(PoolConnection::detach));
    }
}

impl Drop for Borrowed {
    fn drop(&mut self) {
        if let Some(mut connection) = self.0.take() {
            tokio::spawn(tokio::time::timeout(PING_DEADLINE, connection.return_to_pool()));
        }
    }
}

/// The statement as one message. sqlx binds arguments only to a statement that it has prepared in an earlier one.
///
/// Text goes in as hexadecimal digits, so none of it is ever parsed as SQL.
fn with_arguments(sql: &'static str, args: &[Arg]) -> String {
    let sql = sql.replace("{now}", NOW).replace("{skip_locked}", SKIP_LOCKED);
    let mut pieces = sql.split('$');
    let mut whole = format!("{SERVERS_DEADLINE} {}", pieces.next().unwrap_or_default());
    for piece in pieces {
        let (number, rest) = piece.split_at(piece.find(|each: char| !each.is_ascii_digit()).unwrap_or(piece.len()));
        let number: usize = number.parse().expect("our statements have `$` only before an argument's number");
        whole += &match &args[number - 1] {
            Arg::Text(Some(text)) => format!("convert_from(decode('{}', 'hex'), 'UTF8')", hex::encode(text)),
            Arg::Text(None) => "CAST(NULL AS TEXT)".to_owned(),
            Arg::Integer(Some(integer)) => format!("CAST({integer} AS BIGINT)"),
            Arg::Integer(None) => "CAST(NULL AS BIGINT)".to_owned(),
        };
        whole += rest;
    }
    whole
}

/// In one transaction, which a pooler keeps on one session, and whose end frees the lock.
async fn migrate(connection: &mut PgConnection) -> sqlx::Result<()> {
    let mut transaction = connection.begin().await?;
    // A replica that freezes here must not keep the others from starting.
    sqlx::raw_sql("SET LOCAL idle_in_transaction_session_timeout = '20s'").execute(&mut *transaction).await?;
    sqlx::query("SELECT pg_advisory_xact_lock($1)").bind(MIGRATION_LOCK).execute(&mut *transaction).await?;
    migrator().run(&mut *transaction).await?;
    transaction.commit().await
}
