//! The flags of `sssa serve`, and the checks that need several of them.

use std::ffi::OsStr;
use std::net::SocketAddr;
use std::num::NonZero;
use std::path::PathBuf;
use std::time::Duration;

use axum::http::HeaderName;
use clap::builder::{BoolishValueParser, TypedValueParser};

use super::limits::{parse_bytes, parse_period, parse_time};
use super::logging;
use crate::api::{self, Hosts, Key, Owners, parse_origin, parse_prefix};
use crate::jobs::{self, Capacity, StoreLocation};
use crate::machine;
use crate::memory::Memory;
use crate::task::{Account, Limits};

/// The cached models take at most an eighth of the memory.
const MEMORY_OVER_MODELS: u64 = 8;

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(super) enum Role {
    /// Serve the API and run jobs.
    All,
    /// Serve the API only.
    Api,
    /// Run jobs, and answer only the probes and metrics.
    Worker,
}

#[derive(clap::Args)]
pub(super) struct Flags {
    /// The address and port to listen on.
    #[arg(long, env = "SSSA_LISTEN", value_name = "ADDRESS", default_value = "127.0.0.1:8080")]
    pub listen: String,
    /// Holds all state, or only temporary files when the database and the store are elsewhere.
    #[arg(long, env = "SSSA_DATA_DIR", value_name = "DIR", default_value = "sssa-data")]
    pub data_dir: PathBuf,
    /// Jobs that compute at once [default: the number of cores].
    #[arg(long, env = "SSSA_WORKERS", value_name = "N")]
    workers: Option<NonZero<usize>>,
    /// Threads that one job may use [default: the number of cores].
    #[arg(long, env = "SSSA_THREADS", value_name = "N")]
    threads: Option<NonZero<usize>>,
    /// The form of the log, which goes to standard error.
    #[arg(long, env = "SSSA_LOG_FORMAT", value_name = "FORMAT", default_value = "text")]
    pub log_format: logging::Format,
    /// What to log: a level, or levels by module.
    #[arg(long, env = "SSSA_LOG", value_name = "FILTER", default_value = "warn,sssa=info")]
    pub log: String,

    /// A postgres:// URL, for a queue that replicas share [default: SQLite in the data folder].
    #[arg(long, env = "SSSA_DATABASE_URL", value_name = "URL", hide_env_values = true, help_heading = "Replicas")]
    database_url: Option<String>,
    /// The most connections to PostgreSQL.
    #[arg(long, env = "SSSA_DATABASE_CONNECTIONS", value_name = "N", default_value = "8", help_heading = "Replicas")]
    database_connections: NonZero<u32>,
    /// s3://BUCKET/PREFIX or file:///FOLDER, for inputs, results and models [default: the data folder].
    #[arg(long, env = "SSSA_STORE_URL", value_name = "URL", hide_env_values = true)]
    #[arg(value_parser = StoreParser, help_heading = "Replicas")]
    store_url: Option<StoreLocation>,
    /// What this replica does.
    #[arg(long, env = "SSSA_ROLE", default_value = "all", help_heading = "Replicas")]
    pub role: Role,
    /// How long a silent worker keeps its job.
    #[arg(long, env = "SSSA_LEASE", value_name = "TIME", default_value = "8s")]
    #[arg(value_parser = parse_period, help_heading = "Replicas")]
    lease: Duration,
    /// After SIGTERM, how long to go on listening with /readyz off, while a gateway notices.
    #[arg(long, env = "SSSA_SHUTDOWN_DELAY", value_name = "TIME", default_value = "0s")]
    #[arg(value_parser = parse_time, help_heading = "Replicas")]
    pub shutdown_delay: Duration,
    /// After that delay, how long the requests under way may take.
    #[arg(long, env = "SSSA_SHUTDOWN_GRACE", value_name = "TIME", default_value = "20s")]
    #[arg(value_parser = parse_period, help_heading = "Replicas")]
    pub shutdown_grace: Duration,

    /// Bearer keys, as OWNER:HASH entries from `sssa key`, with commas between.
    #[arg(long, env = "SSSA_KEYS", value_name = "ENTRIES", hide_env_values = true)]
    #[arg(value_delimiter = ',', help_heading = "Access")]
    keys: Vec<String>,
    /// A file with one such entry on each line.
    #[arg(long, env = "SSSA_KEYS_FILE", value_name = "FILE", help_heading = "Access")]
    keys_file: Option<PathBuf>,
    /// The header in which a gateway names the caller. Only the gateway may be able to reach this server.
    #[arg(long, env = "SSSA_OWNER_HEADER", value_name = "NAME", help_heading = "Access")]
    #[arg(conflicts_with_all = ["keys", "keys_file"])]
    owner_header: Option<HeaderName>,
    /// Listen beyond loopback with neither keys nor an owner header: every caller sees every job.
    #[arg(long, env = "SSSA_ALLOW_ANONYMOUS", value_parser = BoolishValueParser::new(), help_heading = "Access")]
    allow_anonymous: bool,
    /// Host names to answer to, besides addresses and names with no dot; or *.
    #[arg(long, env = "SSSA_ALLOWED_HOSTS", value_name = "NAMES", value_delimiter = ',', help_heading = "Access")]
    allowed_hosts: Vec<String>,
    /// Other origins whose pages may call the API, or *.
    #[arg(long, env = "SSSA_CORS_ORIGINS", value_name = "ORIGINS", value_delimiter = ',')]
    #[arg(value_parser = parse_origin, help_heading = "Access")]
    cors_origins: Vec<String>,
    /// The path under which a gateway shows the service, such as /sssa.
    #[arg(long, env = "SSSA_PATH_PREFIX", value_name = "PATH", value_parser = parse_prefix, help_heading = "Access")]
    path_prefix: Option<String>,

    /// The largest body, also once decompressed.
    #[arg(long, env = "SSSA_MAX_BODY", value_name = "SIZE", default_value = "1GiB")]
    #[arg(value_parser = parse_bytes, help_heading = "Limits")]
    max_body: u64,
    /// The most cells in a matrix.
    #[arg(long, env = "SSSA_MAX_CELLS", value_name = "N", default_value = "100000000", help_heading = "Limits")]
    max_cells: NonZero<u64>,
    /// The most features in a matrix.
    #[arg(long, env = "SSSA_MAX_FEATURES", value_name = "N", default_value = "20000", help_heading = "Limits")]
    max_features: NonZero<usize>,
    /// The most lines in a list of entries, to which those two do not apply.
    #[arg(long, env = "SSSA_MAX_ENTRIES", value_name = "N", default_value = "50000000", help_heading = "Limits")]
    max_entries: NonZero<u64>,
    /// The most memory for one job, and for the jobs and uploads here together [default: the cgroup's or machine's].
    #[arg(long, env = "SSSA_MAX_MEMORY", value_name = "SIZE", value_parser = parse_bytes, help_heading = "Limits")]
    max_memory: Option<u64>,
    /// The most queued jobs of one owner.
    #[arg(long, env = "SSSA_MAX_QUEUED", value_name = "N", default_value = "1000", help_heading = "Limits")]
    max_queued: NonZero<u32>,
    /// The most named models of one owner.
    #[arg(long, env = "SSSA_MAX_MODELS", value_name = "N", default_value = "100", help_heading = "Limits")]
    max_models: NonZero<u32>,
    /// The largest file of a named model.
    #[arg(long, env = "SSSA_MAX_MODEL_SIZE", value_name = "SIZE", default_value = "256MiB")]
    #[arg(value_parser = parse_bytes, help_heading = "Limits")]
    max_model_size: u64,
    /// The largest body that a model fills in the same request.
    #[arg(long, env = "SSSA_MAX_FILL_BODY", value_name = "SIZE", default_value = "1MiB")]
    #[arg(value_parser = parse_bytes, help_heading = "Limits")]
    max_fill_body: u64,
    /// The longest that a job may run.
    #[arg(long, env = "SSSA_MAX_RUN_TIME", value_name = "TIME", default_value = "6h")]
    #[arg(value_parser = parse_period, help_heading = "Limits")]
    max_run_time: Duration,
    /// How long an ended job is kept; 0 keeps it for ever.
    #[arg(long, env = "SSSA_RETENTION", value_name = "TIME", default_value = "7d")]
    #[arg(value_parser = parse_time, help_heading = "Limits")]
    retention: Duration,
    /// How old a blob that belongs to no job or model must be before it is removed, and how often to look.
    #[arg(long, env = "SSSA_ORPHAN_AGE", value_name = "TIME", default_value = "1h")]
    #[arg(value_parser = parse_period, help_heading = "Limits")]
    orphan_age: Duration,
    /// How long an upload or a download may stand still, a client's or the bucket's.
    #[arg(long, env = "SSSA_STALL_TIMEOUT", value_name = "TIME", default_value = "30s")]
    #[arg(value_parser = parse_period, help_heading = "Limits")]
    stall_timeout: Duration,
}

/// With a plain function, clap would repeat a wrong URL with any secret in it.
#[derive(Clone)]
struct StoreParser;

impl TypedValueParser for StoreParser {
    type Value = StoreLocation;

    fn parse_ref(&self, _: &clap::Command, _: Option<&clap::Arg>, url: &OsStr) -> Result<StoreLocation, clap::Error> {
        let refuse = |message: String| clap::Error::raw(clap::error::ErrorKind::ValueValidation, message + "\n");
        parse_store(url.to_str().unwrap_or_default()).map_err(refuse)
    }
}

fn parse_store(url: &str) -> Result<StoreLocation, String> {
    match url.split_once("://").map(|(scheme, rest)| (scheme, rest.split_once('/').unwrap_or((rest, "")))) {
        Some(("s3", (bucket, _))) if bucket.contains([':', '@']) => {
            Err("--store-url holds keys. Put them in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY".to_owned())
        }
        Some(("s3", (bucket, prefix))) if !bucket.is_empty() => {
            Ok(StoreLocation::S3 { bucket: bucket.to_owned(), prefix: prefix.to_owned() })
        }
        Some(("file", ("", path))) if !path.is_empty() => Ok(StoreLocation::Folder(format!("/{path}").into())),
        _ => Err("--store-url must be s3://BUCKET/PREFIX or file:///FOLDER".to_owned()),
    }
}

impl Flags {
    fn memory(&self) -> u64 {
        self.max_memory.unwrap_or_else(machine::memory)
    }

    pub fn capacity(&self) -> Capacity {
        let cores = machine::cores();
        let or_cores = |count: Option<_>| count.map_or(cores, NonZero::get);
        Capacity { workers: or_cores(self.workers), threads: or_cores(self.threads), cores, memory: self.memory() }
    }

    pub fn jobs(&self) -> Result<jobs::Config, String> {
        if let Some(url) = &self.database_url {
            if !url.starts_with("postgres://") && !url.starts_with("postgresql://") {
                return Err("--database-url must begin with postgres://. Leave it out for SQLite".to_owned());
            }
            if self.store_url.is_none() {
                let remedy = "Add --store-url s3://BUCKET/PREFIX, or file:///FOLDER for a folder that they all see";
                return Err(format!("replicas that share a database must share inputs and results too. {remedy}"));
            }
        }
        Ok(jobs::Config {
            data_dir: self.data_dir.clone(),
            database_url: self.database_url.clone(),
            database_connections: self.database_connections.get(),
            store: self.store_url.clone().unwrap_or_else(|| StoreLocation::Folder(self.data_dir.join("blobs"))),
            stall: self.stall_timeout,
            max_queued: self.max_queued.get(),
            max_models: self.max_models.get(),
            model_memory: self.memory().min(machine::memory()) / MEMORY_OVER_MODELS,
            lease: self.lease,
            retention: Some(self.retention).filter(|time| !time.is_zero()),
            orphan_age: self.orphan_age,
        })
    }

    pub fn api(&self, address: SocketAddr, memory: &Memory) -> Result<api::Config, String> {
        let (owners, serves_jobs) = (self.owners()?, self.role != Role::Worker);
        let is_loopback = address.ip().to_canonical().is_loopback();
        if serves_jobs && !is_loopback && matches!(owners, Owners::Anonymous) && !self.allow_anonymous {
            return Err(format!(
                "anyone who can reach {address} could see and delete every job. \
                 Set --keys (see `sssa key`) or --owner-header, or pass --allow-anonymous to accept that"
            ));
        }
        // A page under a rebound name can set any header, but has no key and cannot pass a gateway.
        let needs_guard = match owners {
            Owners::Anonymous => true,
            Owners::Header(_) => is_loopback,
            Owners::Keys(_) => false,
        };
        let names: Vec<_> = self.allowed_hosts.iter().map(|name| name.trim().to_owned()).collect();
        let any_host = names.iter().any(|name| name == "*") || (names.is_empty() && !needs_guard);
        Ok(api::Config {
            serves_jobs,
            limits: Limits {
                max_bytes: self.max_body,
                max_cells: self.max_cells.get(),
                max_features: self.max_features.get(),
                max_entries: self.max_entries.get(),
                max_memory: self.memory(),
                // A replica that only serves is given the workers' limit, and may have less itself.
                account: Account::new(memory, self.memory().min(machine::memory())),
            },
            max_run_time: self.max_run_time,
            max_fill_bytes: self.max_fill_body,
            max_model_bytes: self.max_model_size,
            stall: self.stall_timeout,
            owners,
            hosts: if any_host { Hosts::Any } else { Hosts::Local(names) },
            cors_origins: self.cors_origins.clone(),
            path_prefix: self.path_prefix.clone().unwrap_or_default(),
        })
    }

    fn owners(&self) -> Result<Owners, String> {
        if self.keys.is_empty() && self.keys_file.is_none() {
            return Ok(self.owner_header.clone().map_or(Owners::Anonymous, Owners::Header));
        }
        let mut keys = parse_keys(self.keys.iter().map(String::as_str), "--keys, entry")?;
        if let Some(file) = &self.keys_file {
            let text = std::fs::read_to_string(file).map_err(|error| format!("{}: {error}", file.display()))?;
            keys.extend(parse_keys(text.lines(), &format!("{}, line", file.display()))?);
        }
        if keys.is_empty() {
            return Err("--keys or --keys-file is set, but holds no key. Make one with `sssa key OWNER`".to_owned());
        }
        Ok(Owners::Keys(keys))
    }
}

fn parse_keys<'a>(entries: impl Iterator<Item = &'a str>, place: &str) -> Result<Vec<Key>, String> {
    let entries = entries.map(str::trim).zip(1..).filter(|(entry, _)| !entry.is_empty() && !entry.starts_with('#'));
    entries.map(|(entry, number)| entry.parse().map_err(|error| format!("{place} {number}: {error}"))).collect()
}

#[cfg(test)]
mod tests {
    use clap::{Args, Command};

    #[test]
    fn every_flag_has_a_variable_of_its_name_and_a_line_in_the_manual() {
        let manual =
            std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/reference/operations.md")).unwrap();
        for flag in super::Flags::augment_args(Command::new("serve")).get_arguments() {
            let name = flag.get_long().unwrap();
            assert_eq!(flag.get_env().unwrap(), &*format!("SSSA_{}", name.to_uppercase().replace('-', "_")));
            assert!(manual.contains(&format!("| `--{name}` |")), "docs/reference/operations.md lacks --{name}");
        }
    }
}
