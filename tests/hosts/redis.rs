//! The Redis tier from C and Python: with a real server under the feature, and else its refusal.

use crate::python::discover;
use crate::support::{Program, project, run};

fn c_program() -> Program {
    Program::c(&project("tests/c/redis.c"))
}

#[cfg(not(feature = "redis"))]
#[test]
fn without_the_feature_the_error_says_how_to_get_it() {
    run(&mut c_program().command());
    run(&mut discover("without_redis.py"));
}

#[cfg(feature = "redis")]
#[path = "../redis/server.rs"]
#[allow(dead_code)]
mod server;

#[cfg(feature = "redis")]
mod with_a_server {
    use super::server::Server;
    use super::*;
    use crate::support::{code_blocks, python, scratch};

    fn start() -> Server {
        Server::start(&["--requirepass", "sesame"])
    }

    fn url(server: &Server, password: &str) -> String {
        format!("redis://:{password}@127.0.0.1:{}", server.port)
    }

    #[test]
    fn c_workers_share_entries() {
        let server = start();
        let urls = ["sesame", "mistaken"].map(|password| url(&server, password));
        run(c_program().command().args(urls));
    }

    #[test]
    fn python_workers_share_entries() {
        let server = start();
        run(discover("needs_redis.py").env("FACTCACHE_TEST_URL", url(&server, "sesame")));
    }

    #[test]
    fn the_examples_of_the_page_run() {
        let (server, folder) = (start(), scratch());
        let url = url(&server, "sesame");
        let example = |language, extension| {
            let mut blocks = code_blocks(language, extension, folder.path()).into_iter();
            let on_page = |name: &std::ffi::OsStr| name.to_string_lossy().starts_with("redis_");
            blocks
                .find(|path| path.file_name().is_some_and(on_page))
                .unwrap()
        };
        let from_c = run(Program::c(&example("c", "c")).command().arg(&url));
        assert_eq!(from_c, "stored\n");
        let from_python = run(python().arg(example("python", "py")).arg(&url));
        assert_eq!(from_python, "b'two apples'\n");
    }
}
