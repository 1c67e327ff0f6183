//! Three worker processes over shared, versioned documents.
//!
//!     cargo run --example workers --features redis -- redis://127.0.0.1:6379
//!
//! The documents are files. This process knows their versions, as a database would, and routes each
//! read to the document's worker. Edits go to any worker. One worker leaves halfway.

use std::io::{self, BufRead, BufReader, Lines, Write};
use std::path::Path;
use std::process::{Child, ChildStdout, Command, ExitCode, Stdio};
use std::time::Duration;
use std::{env, fs};

use factcache::{BoxError, Cache, PutOptions, RedisTier, TieredCache, route};

const DOCUMENTS: usize = 30;
const REQUESTS: usize = 3000;
const URL: &str = "WORKER_REDIS_URL";
const STORE: &str = "WORKER_STORE";

fn main() -> ExitCode {
    let run = || {
        if serve_if_worker()? {
            return Ok(());
        }
        let url = env::args().nth(1).ok_or("usage: workers REDIS_URL")?;
        let program = env::current_exe()?;
        coordinate(&url, || Command::new(&program), &mut io::stdout())
    };
    let outcome = run().inspect_err(|error| eprintln!("error: {error}"));
    outcome.map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}

/// In a worker process, answers the requests on standard input. Says whether this is one.
pub fn serve_if_worker() -> Result<bool, BoxError> {
    let (Ok(url), Ok(store)) = (env::var(URL), env::var(STORE)) else {
        return Ok(false);
    };
    // The store's path is a prefix that no other run has.
    let redis = RedisTier::builder(url)
        .prefix(&store)
        .timeout(Duration::from_secs(5));
    let cache = TieredCache::new(Cache::builder().max_size(16 << 20), redis.build()?)?;
    let mut loads = 0;
    for request in io::stdin().lines() {
        let request = request?;
        let [verb, id, version] = request.split(' ').collect::<Vec<_>>()[..] else {
            return Err(format!("unknown request {request:?}").into());
        };
        let file = Path::new(&store).join(format!("{id}.{version}"));
        let options = PutOptions::new().version(version.parse()?);
        match verb {
            "edit" => {
                let text = format!("{id}, version {version}");
                fs::write(file, &text)?;
                // Storage has the edit, so a cache that is down must not fail it.
                if let Err(error) = cache.put_with(id, &text, options) {
                    eprintln!("warning: {error}");
                }
                println!("= saved");
            }
            "read" => {
                let text = cache.get_or_load_with(id, options, || {
                    loads += 1;
                    Ok(fs::read(file)?)
                })?;
                println!("= {}", str::from_utf8(&text)?);
            }
            "clear" => println!(
                "= {}",
                if cache.clear().is_ok() {
                    "cleared"
                } else {
                    "not cleared"
                }
            ),
            _ => {
                let (memory, redis) = (cache.memory().stats()?, cache.tier_stats());
                println!(
                    "= {} from memory, {} from Redis, {loads} from files",
                    memory.hits, redis.hits
                );
            }
        }
    }
    Ok(true)
}

struct Worker {
    name: &'static str,
    process: Child,
    answers: Lines<BufReader<ChildStdout>>,
}

impl Worker {
    fn start(name: &'static str, command: &mut Command) -> Result<Self, BoxError> {
        let mut process = command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()?;
        let answers = BufReader::new(process.stdout.take().ok_or("no pipe")?).lines();
        Ok(Self {
            name,
            process,
            answers,
        })
    }

    fn ask(&mut self, verb: &str, id: &str, version: u64) -> Result<String, BoxError> {
        let requests = self.process.stdin.as_mut().ok_or("no pipe")?;
        requests.write_all(format!("{verb} {id} {version}\n").as_bytes())?;
        let answer = (self.answers.by_ref().map_while(Result::ok))
            .find_map(|line| Some(line.strip_prefix("= ")?.into()));
        Ok(answer.ok_or_else(|| format!("{} has stopped", self.name))?)
    }

    fn leave(mut self, out: &mut impl Write) -> Result<(), BoxError> {
        let figures = self.ask("report", "-", 0)?;
        Ok(writeln!(out, "{}: {figures}", self.name)?)
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        // Waiting closes its input, which ends it.
        let _ended = self.process.wait();
    }
}

/// Starts three workers with `command`, and sends them reads and edits.
pub fn coordinate(
    url: &str,
    command: impl Fn() -> Command,
    out: &mut impl Write,
) -> Result<(), BoxError> {
    let (store, mut versions) = (tempfile::tempdir()?, [1; DOCUMENTS]);
    for number in 0..DOCUMENTS {
        fs::write(
            store.path().join(format!("doc-{number}.1")),
            format!("doc-{number}, version 1"),
        )?;
    }
    let start = |name| Worker::start(name, command().env(URL, url).env(STORE, store.path()));
    let mut workers = vec![start("worker-a")?, start("worker-b")?, start("worker-c")?];

    let (mut random, mut reads, mut wrong) = (fastrand::Rng::with_seed(1), 0, 0);
    for request in 0..REQUESTS {
        if request == REQUESTS / 2 {
            workers.remove(0).leave(out)?;
        }
        let number = random.usize(..DOCUMENTS);
        let (id, version) = (format!("doc-{number}"), &mut versions[number]);
        if request % 10 == 9 {
            *version += 1;
            let anyone = random.usize(..workers.len());
            workers[anyone].ask("edit", &id, *version)?;
        } else {
            let owner = route(&id, workers.iter().map(|worker| worker.name)).ok_or("no workers")?;
            let text = workers[owner].ask("read", &id, *version)?;
            reads += 1;
            wrong += usize::from(text != format!("{id}, version {version}"));
        }
    }
    workers[0].ask("clear", "-", 0)?;
    workers
        .into_iter()
        .try_for_each(|worker| worker.leave(out))?;
    Ok(writeln!(
        out,
        "{reads} reads, {wrong} of the wrong version"
    )?)
}
