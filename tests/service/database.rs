//! PostgreSQL as operators run it: with failovers, poolers, their own authority, and secrets in its URL.

use std::os::unix::fs::PermissionsExt;

use crate::harness::*;

#[test]
fn a_restart_loses_nothing_and_needs_no_restart_of_ours() {
    let lasting = lasting();
    let mut postgres = Postgres::create();
    postgres.start();
    let site = Site::on(&postgres);
    let server = site.start(&["--workers", "2", "--lease", "1h"]);
    let (endless, finishing, queued) = (server.start_endless(), server.submit(&lasting.query), server.submit(QUICK));
    server.running(&finishing, 1);
    let mut events = Events::open(&server, &finishing);
    assert_eq!(events.next().unwrap().name, "status");

    // The outage outlasts the leases.
    server.signal("STOP");
    site.pass_hours(2);
    postgres.crash();
    server.signal("CONT");
    server.get("/readyz").problem(503, "database_unavailable");
    server.submission(QUICK).problem(503, "database_unavailable");
    assert_eq!(server.metric("sssa_jobs_queued"), None);
    server.get("/livez").reply(200);
    postgres.start();

    server.until_ready();
    assert_eq!(server.ended(&finishing, "succeeded")["attempt"], 1);
    assert!(server.result(&finishing) == lasting.result);
    assert_eq!(events.filter(|event| event.name == "iteration").count(), lasting.iterations);
    server.ended(&queued, "succeeded");
    server.cancel(&endless).reply(200);
    assert_eq!(server.ended(&endless, "cancelled")["attempt"], 1);
    assert_eq!(server.jobs().len(), 3);
}

#[test]
fn connections_that_go_silent_are_replaced() {
    let (site, relay) = Site::postgres().with_relay_to_database();
    let server = site.start(&["--workers", "2", "--database-connections", "2", "--lease", "1h"]);
    let endless = server.start_endless();
    // On a slow link every connection is in use when the silence falls.
    relay.set(Link::Slow(20_000));
    std::thread::scope(|threads| {
        for _ in 0..8 {
            threads.spawn(|| while relay.blocked() == 0 && server.of(&endless, "").send().is_ok() {});
        }
        server.job(&endless);
        relay.set(Link::Silent);
        until("both are silent", || relay.blocked() >= 2);
        relay.set(Link::Open);
    });
    server.until_ready();
    server.solved();
    server.cancel(&endless).reply(200);
    assert_eq!(server.ended(&endless, "cancelled")["attempt"], 1);
}

#[test]
fn connections_to_a_primary_that_became_a_standby_are_replaced() {
    let site = Site::postgres();
    let server = site.start(&["--role", "api", "--database-connections", "1"]);
    // It holds for the sessions that begin meanwhile, and for their whole lives.
    let read_only = |is_on: bool| {
        let change = format!("ALTER DATABASE {} SET default_transaction_read_only = {is_on}", site.name());
        site.execute(&format!("SET TRANSACTION READ WRITE; {change}"));
    };
    read_only(true);
    site.execute(
        "SELECT count(pg_terminate_backend(pid)) FROM pg_stat_activity
         WHERE datname = current_database() AND pid <> pg_backend_pid()",
    );
    server.until_ready();
    server.submission(QUICK).problem(503, "database_unavailable");
    read_only(false);
    until("it writes again", || server.submission(QUICK).send().unwrap().status() == 202);
}

#[test]
fn replicas_start_together_and_work_behind_pgbouncer_in_transaction_mode() {
    let (site, _pooler) = Site::postgres().with_pgbouncer();
    let replicas = std::thread::scope(|threads| {
        [(); 4].map(|()| threads.spawn(|| site.start(&[]))).map(|starting| starting.join().unwrap())
    });
    let results = std::thread::scope(|threads| {
        let work = |replica: &Server| [(); 5].map(|()| replica.result(&replica.solved()));
        replicas.each_ref().map(|replica| threads.spawn(move || work(replica))).map(|each| each.join().unwrap())
    });
    assert!(results.as_flattened().iter().all(|result| *result == results[0][0]));
    // No lock was left in a pooled session.
    assert_eq!(site.start(&[]).jobs().len(), 20);
    for replica in &replicas {
        assert!(replica.log_lines().iter().all(|line| line["level"] != "ERROR"), "{}", replica.log());
    }
}

#[test]
fn users_text_stays_text() {
    let server = Site::postgres().start(&["--owner-header", "x-user"]);
    let awkward = r"x' OR ''=' \' $1 $$ {now} --";
    let owner = server.with("x-user", awkward).with("idempotency-key", awkward);
    let table = format!("{awkward} é,a,b\n0,1,2\n0,2,4\n0,3,\n0,4,8\n");
    let post = || owner.post(&format!("/v1/jobs?{QUICK}&separator=comma")).body(table.clone());
    let submit = || id(&post().query(&[("ignore", format!("{awkward} é"))]).json_of(202));
    let job = submit();
    let shown = owner.ended(&job, "succeeded");
    assert_eq!(shown["params"]["ignore"][0], format!("{awkward} é"));
    assert_eq!(submit(), job);
    assert!(server.with("x-user", "x' OR ''='").jobs().is_empty());
}

#[test]
fn tls_trusts_the_systems_authorities_and_the_named_one_and_no_other() {
    let mut postgres = Postgres::create();
    let authority = postgres.use_tls();
    postgres.start();
    let site = Site::on(&postgres);
    let command =
        |query: &str| site.command(&["--database-url", &site.database_url().replace("sslmode=disable", query)]);
    let start = |command| Server::start(command, site.folder.clone()).solved();

    for query in ["sslmode=verify-full", "sslrootcert=system"] {
        let refusal = command(query).output().unwrap();
        assert!(String::from_utf8_lossy(&refusal.stderr).contains("UnknownIssuer"), "{refusal:?}");
        let mut in_the_system = command(query);
        in_the_system.env("SSL_CERT_FILE", &authority);
        start(in_the_system);
    }
    start(command(&format!("sslmode=verify-full&sslrootcert={}", authority.display())));
}

#[test]
fn a_host_beyond_loopback_must_prove_its_name_unless_the_url_says_otherwise() {
    let mut postgres = Postgres::create();
    let authority = postgres.use_tls();
    postgres.start();
    // The name is not looked up: `hostaddr` says where to connect.
    let command = |site: &Site, host: &str, query: &str| {
        let url = site.database_url().replace("127.0.0.1", host).replace("sslmode=disable", "hostaddr=127.0.0.1");
        site.command(&["--database-url", &format!("{url}{query}")])
    };
    let (with_tls, without_tls) = (Site::on(&postgres), Site::postgres());
    let trusting = format!("&sslrootcert={}", authority.display());
    for (site, host, query, cause) in [
        (&with_tls, "db.test", "", "UnknownIssuer"),
        (&with_tls, "other.test", &trusting, "not valid for name"),
        (&without_tls, "db.test", "", "does not support TLS"),
    ] {
        let refusal = String::from_utf8(command(site, host, query).output().unwrap().stderr).unwrap();
        assert!(refusal.contains(cause) && refusal.contains("`sslmode` is verify-full"), "{refusal}");
    }
    let mut by_variable = command(&without_tls, "db.test", "");
    by_variable.env("PGSSLMODE", "disable");
    for command in [
        command(&with_tls, "db.test", &trusting),
        command(&without_tls, "db.test", "&sslmode=disable"),
        command(&without_tls, "localhost", ""),
        by_variable,
    ] {
        Server::start(command, with_tls.folder.clone()).until_ready();
    }
}

#[test]
fn no_secret_reaches_the_log_at_any_level() {
    let site = Site::postgres();
    let passwords = site.folder.path().join("pgpass");
    std::fs::write(&passwords, "127.0.0.1,hunter2\n").unwrap();
    std::fs::set_permissions(&passwords, std::fs::Permissions::from_mode(0o600)).unwrap();
    let plain = format!("{}&sslpassword=hunter2&hunter2&hunter2=", site.database_url());
    for url in [plain.replace("sssa@", "sssa:hunter2@"), format!("{plain}&password=hunter2"), plain] {
        let mut command = site.command(&["--database-url", &url, "--log", "trace"]);
        command.env("PGPASSFILE", &passwords).envs([("AWS_SECRET_ACCESS_KEY", "hunter2"), ("AWS_TOKEN", "hunter2")]);
        let server = Server::start(command, site.folder.clone());
        server.solved();
        assert!(server.log().contains("sslpassword") && !server.log().contains("hunter2"));
    }

    let endpoint = format!("http://user:hunter2@127.0.0.1:{}", free_port());
    let mut unreachable = site.command(&["--stall-timeout", "1s"]);
    let unreachable = String::from_utf8(unreachable.env("AWS_ENDPOINT", endpoint).output().unwrap().stderr).unwrap();
    for refusal in [unreachable, site.refusal(&["--store-url", "s3://key:hunter2@bucket"])] {
        assert!(refusal.contains("--store-url") && !refusal.contains("hunter2"), "{refusal}");
    }
}
