//! From `--database-url` to the options of a connection.

use std::net::IpAddr;

use base64::prelude::{BASE64_STANDARD, Engine};
use sqlx::ConnectOptions;
use sqlx::postgres::{PgConnectOptions, PgSslMode};
use url::Url;

const MODE_PARAMETERS: [&str; 2] = ["sslmode", "ssl-mode"];
const ROOT_PARAMETERS: [&str; 3] = ["sslrootcert", "ssl-root-cert", "ssl-ca"];
/// The rest of what sqlx knows, but for `options[NAME]`.
const OTHER_PARAMETERS: [&str; 13] = [
    "application_name",
    "dbname",
    "host",
    "hostaddr",
    "options",
    "password",
    "port",
    "ssl-cert",
    "ssl-key",
    "sslcert",
    "sslkey",
    "statement-cache-capacity",
    "user",
];

pub(super) fn options(url: &str) -> sqlx::Result<PgConnectOptions> {
    let url: Url = url.parse().map_err(sqlx::Error::config)?;
    warn_of_unknown_parameters(&url);
    // sqlx logs the values of unknown parameters, and a password file's malformed lines.
    let unheard = tracing::subscriber::NoSubscriber::new();
    let options = tracing::subscriber::with_default(unheard, || PgConnectOptions::from_url(&url))?;

    let has_mode = setting(&url, &MODE_PARAMETERS, "PGSSLMODE").is_some_and(|mode| mode.parse::<PgSslMode>().is_ok());
    // sqlx's own default takes any certificate, or none.
    let options = if has_mode || is_local(&url, &options) { options } else { options.ssl_mode(PgSslMode::VerifyFull) };
    let roots = setting(&url, &ROOT_PARAMETERS, "PGSSLROOTCERT");
    // sqlx trusts the system's roots, and those that it is given.
    let options = match roots.as_deref() {
        None => options.ssl_root_cert_from_pem(bundled_roots()),
        // As libpq has it.
        Some("system") => options.ssl_root_cert_from_pem(Vec::new()).ssl_mode(PgSslMode::VerifyFull),
        Some(_) => options,
    };
    Ok(options.disable_statement_logging())
}

/// A parameter under any of its names, or else its variable.
fn setting(url: &Url, names: &[&str], variable: &str) -> Option<String> {
    let named = url.query_pairs().filter(|(name, _)| names.contains(&&**name)).last();
    named.map(|(_, value)| value.into_owned()).or_else(|| std::env::var(variable).ok())
}

/// Told from the names as written. What DNS answers could be forged.
fn is_local(url: &Url, options: &PgConnectOptions) -> bool {
    let is_loopback = |host: &str| {
        let address = host.trim_matches(['[', ']']).parse::<IpAddr>();
        host.eq_ignore_ascii_case("localhost") || address.is_ok_and(|address| address.to_canonical().is_loopback())
    };
    let host = options.get_host();
    (options.get_socket().is_some() || host.starts_with('/') || is_loopback(host))
        && setting(url, &["hostaddr"], "PGHOSTADDR").is_none_or(|address| is_loopback(&address))
}

fn warn_of_unknown_parameters(url: &Url) {
    for ((name, value), number) in url.query_pairs().zip(1..) {
        let mut known = MODE_PARAMETERS.iter().chain(&ROOT_PARAMETERS).chain(&OTHER_PARAMETERS);
        if known.any(|known| *known == name) || name.starts_with("options[") {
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn certificates_are_checked_beyond_loopback_and_sockets_unless_the_url_says_otherwise() {
        let is_checked = |rest: &str| {
            matches!(options(&format!("postgres://{rest}")).unwrap().get_ssl_mode(), PgSslMode::VerifyFull)
        };
        for far in ["db.example/a", "db/a", "192.0.2.1", "[2001:db8::1]", "localhost.example", "localhost?host=db"] {
            assert!(is_checked(far), "{far}");
        }
        assert!(is_checked("localhost?hostaddr=192.0.2.1") && is_checked("db?sslrootcert=authority.crt"));
        for near in ["localhost", "127.0.0.2:5/a", "[::1]", "%2Frun%2Fpostgresql/a", "/a?host=/run/postgresql"] {
            assert!(!is_checked(near), "{near}");
        }
        assert!(!is_checked("db?sslmode=disable") && !is_checked("db?ssl-mode=prefer"));
    }
}
