//! From `--database-url` to the options of a connection.

use base64::prelude::{BASE64_STANDARD, Engine};
use sqlx::ConnectOptions;
use sqlx::postgres::{PgConnectOptions, PgSslMode};
use url::Url;

const ROOT_PARAMETERS: [&str; 3] = ["sslrootcert", "ssl-root-cert", "ssl-ca"];
/// The rest of what sqlx knows, but for `options[NAME]`.
const OTHER_PARAMETERS: [&str; 15] = [
    "application_name",
    "dbname",
    "host",
    "hostaddr",
    "options",
    "password",
    "port",
    "ssl-cert",
    "ssl-key",
    "ssl-mode",
    "sslcert",
    "sslkey",
    "sslmode",
    "statement-cache-capacity",
    "user",
];

pub(super) fn options(url: &str) -> sqlx::Result<PgConnectOptions> {
    let url: Url = url.parse().map_err(sqlx::Error::config)?;
    warn_of_unknown_parameters(&url);
    // sqlx logs the values of unknown parameters, and a password file's malformed lines.
    let unheard = tracing::subscriber::NoSubscriber::new();
    let options = tracing::subscriber::with_default(unheard, || PgConnectOptions::from_url(&url))?;

    let named = url.query_pairs().filter(|(name, _)| ROOT_PARAMETERS.contains(&&**name)).last();
    let roots = named.map(|(_, file)| file.into_owned()).or_else(|| std::env::var("PGSSLROOTCERT").ok());
    // sqlx trusts the system's roots, and those that it is given.
    let options = match roots.as_deref() {
        None => options.ssl_root_cert_from_pem(bundled_roots()),
        // As libpq has it.
        Some("system") => options.ssl_root_cert_from_pem(Vec::new()).ssl_mode(PgSslMode::VerifyFull),
        Some(_) => options,
    };
    Ok(options.disable_statement_logging())
}

fn warn_of_unknown_parameters(url: &Url) {
    for ((name, value), number) in url.query_pairs().zip(1..) {
        if ROOT_PARAMETERS.contains(&&*name) || OTHER_PARAMETERS.contains(&&*name) || name.starts_with("options[") {
            continue;
        }
        // What does not look like a parameter may be the rest of a password with a `?` or `&` in it.
        let is_name = !value.is_empty() && name.bytes().all(|byte| byte.is_ascii_lowercase() || b"_-".contains(&byte));
        tracing::warn!(number, name = is_name.then_some(&*name), "a parameter of --database-url is ignored");
    }
}

/// Mozilla's, for a system that has none.
fn bundled_roots() -> Vec<u8> {
    let as_pem =
        |root| format!("-----BEGIN CERTIFICATE-----\n{}\n-----END CERTIFICATE-----\n", BASE64_STANDARD.encode(root));
    webpki_root_certs::TLS_SERVER_ROOT_CERTS.iter().map(as_pem).collect::<String>().into_bytes()
}
