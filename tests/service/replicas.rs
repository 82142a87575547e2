//! What only a shared database and store can go through.

use crate::harness::*;

#[test]
fn replicas_that_start_together_migrate_safely() {
    for site in [Site::postgres(), Site::sqlite()] {
        let replicas = std::thread::scope(|threads| {
            [(); 5].map(|()| threads.spawn(|| site.start(&[]))).map(|starting| starting.join().unwrap())
        });
        let id = replicas[0].solved();
        assert!(replicas.iter().all(|replica| replica.result(&id) == replicas[0].result(&id)));
    }
}

#[test]
fn a_replica_works_on_when_a_newer_one_changes_the_schema() {
    for site in [Site::postgres(), Site::sqlite()] {
        let server = site.start(&["--database-connections", "1"]);
        let use_every_statement = |key| {
            let (id, caller) = (server.solved(), server.with("idempotency-key", key));
            let queued = [(); 2].map(|()| caller.submit(ENDLESS));
            server.cancel(&queued[0]).reply(200);
            server.ended(&queued[1], "cancelled");
            server.of(&id, "/iterations").reply(200);
            server.jobs().len()
        };
        assert_eq!(use_every_statement("before"), 2);
        for table in ["jobs", "iterations", "installation", "models"] {
            site.execute(&format!("ALTER TABLE {table} ADD COLUMN later DATE DEFAULT '2030-01-01'"));
        }
        site.execute(
            "INSERT INTO _sqlx_migrations (version, description, success, checksum, execution_time)
             SELECT 999, 'later', success, checksum, 0 FROM _sqlx_migrations WHERE version = 1",
        );
        assert_eq!(use_every_statement("after"), 4);
        assert_eq!(site.start(&[]).jobs().len(), 4);
    }
}

#[test]
fn a_server_on_another_database_leaves_a_shared_stores_blobs_alone() {
    let (ours, theirs) = (Site::sqlite(), Site::sqlite());
    let server = ours.start(&[]);
    let id = server.solved();
    let store = format!("file://{}", ours.data_dir().join("blobs").display());
    let stranger = theirs.start(&["--store-url", &store, "--orphan-age", "1s"]);

    // An orphan of its own, younger than our result, shows when its sweep has passed.
    let own = stranger.solved();
    let folders = std::fs::read_dir(ours.data_dir().join("blobs")).unwrap().map(|folder| folder.unwrap().path());
    let orphan = folders.max().unwrap().join(format!("{own}.9.result"));
    std::fs::write(&orphan, "junk").unwrap();
    until("the sweep has passed", || !orphan.exists());
    server.result(&id);
}
