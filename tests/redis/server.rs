//! A `redis-server` of one's own, on loopback. The benchmark uses it too.

use std::fs;
use std::net::TcpListener;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use tempfile::TempDir;

/// Waits for a condition, for a minute at most.
pub fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(
            start.elapsed() < Duration::from_secs(60),
            "never happened: {what}"
        );
        std::thread::sleep(Duration::from_millis(5));
    }
}

/// Below the range that the system gives to outgoing connections, so it stays free during a restart.
fn free_port() -> u16 {
    let mut ports = std::iter::repeat_with(|| fastrand::u16(12_000..32_000));
    ports
        .find(|&port| TcpListener::bind(("127.0.0.1", port)).is_ok())
        .unwrap()
}

pub struct Server {
    pub port: u16,
    /// For TLS, or a cluster's bus.
    pub second_port: u16,
    options: Vec<String>,
    folder: TempDir,
    process: Option<Child>,
}

impl Server {
    /// In `options`, `SECOND_PORT` stands for that port.
    pub fn start(options: &[&str]) -> Self {
        let mut log = String::new();
        // Another process may take a port first.
        for _ in 0..5 {
            let mut server = Self {
                port: free_port(),
                second_port: free_port(),
                options: options.iter().map(|&option| option.into()).collect(),
                folder: tempfile::tempdir().unwrap(),
                process: None,
            };
            match server.launch() {
                Ok(()) => return server,
                Err(written) => log = written,
            }
        }
        panic!("redis-server did not start:\n{log}");
    }

    fn launch(&mut self) -> Result<(), String> {
        let path = self.folder.path().join("log");
        let (log, second) = (
            fs::File::create(&path).unwrap(),
            self.second_port.to_string(),
        );
        let mut command = Command::new("redis-server");
        command.args([
            "--bind",
            "127.0.0.1",
            "--save",
            "",
            "--port",
            &self.port.to_string(),
        ]);
        command.args(
            self.options
                .iter()
                .map(|option| option.replace("SECOND_PORT", &second)),
        );
        command.current_dir(&self.folder).stdin(Stdio::null());
        let started = command.stderr(log.try_clone().unwrap()).stdout(log).spawn();
        let process = self
            .process
            .insert(started.expect("this needs redis-server"));
        let log = || fs::read_to_string(&path).unwrap();
        let ready = || log().contains("Ready to accept connections");
        eventually("the server starts", || {
            ready() || process.try_wait().unwrap().is_some()
        });
        ready().then_some(()).ok_or_else(log)
    }

    pub fn url(&self) -> String {
        format!("redis://127.0.0.1:{}", self.port)
    }

    pub fn kill(&mut self) {
        if let Some(mut process) = self.process.take() {
            let _already_gone = process.kill();
            let _reaped = process.wait();
        }
    }

    pub fn restart(&mut self) {
        self.kill();
        eventually("the server restarts", || self.launch().is_ok());
    }

    pub fn pid(&self) -> u32 {
        self.process.as_ref().unwrap().id()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.kill();
    }
}
