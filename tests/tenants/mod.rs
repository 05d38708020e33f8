//! Tenants, their base, and the tokens that are limited to some rights or tenants.

pub mod base;
mod isolation;
mod jwt;
mod lifecycle;
mod resources;
mod tokens;

use std::fs;
use std::path::PathBuf;

use serde_json::{Value, json};

use crate::http::client::Http;
use crate::support::Daemon;
use crate::support::runner::{Run, command, finish};

/// Not yet launched, and set to serve tenants.
pub fn with_tenants(flags: &[&str]) -> Daemon {
    let mut daemon = Daemon::new(flags);
    daemon.flags.extend(["--tenants".into(), tenants_folder(&daemon).display().to_string()]);
    daemon
}

fn tenants_folder(daemon: &Daemon) -> PathBuf {
    daemon.directory().join("tenants")
}

/// Saves a file, and passes its path with a flag at the next launch.
fn give_file(daemon: &mut Daemon, flag: &str, text: &str) -> PathBuf {
    let path = daemon.directory().join(flag);
    fs::write(&path, text).unwrap();
    daemon.flags.extend([format!("--{flag}"), path.display().to_string()]);
    path
}

/// Runs a client command in the daemon's directory. An empty token stands for none.
pub fn cli(daemon: &Daemon, token: &str, arguments: &[&str]) -> Run {
    let mut command = command(daemon.directory(), arguments);
    command.env("CETERIS_SERVER", daemon.address()).env("CETERIS_TOKEN", token);
    finish(command)
}

impl Http {
    pub fn in_tenant(&self, name: &str) -> Self {
        self.with("ceteris-tenant", name)
    }

    /// Creates a tenant, and returns a client of it.
    pub fn create_tenant(&self, name: &str) -> Self {
        self.call("create-tenant", json!({ "name": name }));
        self.in_tenant(name)
    }

    pub fn tenant_names(&self) -> Vec<String> {
        let tenants = self.call("list-tenants", json!({}));
        let name = |tenant: &Value| tenant["name"].as_str().unwrap().to_owned();
        tenants["tenants"].as_array().unwrap().iter().map(name).collect()
    }

    pub fn assert_facts(&self, facts: &[&str]) {
        self.call("assert", json!({ "facts": facts }));
    }

    fn put_theory(&self, name: &str, text: &str) {
        self.call("put-theory", json!({ "name": name, "text": text }));
    }

    pub fn proves(&self, literal: &str) -> bool {
        self.call("check", json!({ "literals": [literal] }))["answers"][0]["proved"] == true
    }
}
