//! The options of a connection, from a URL, the `PG*` variables and the password file, with the
//! meanings that libpq gives them. No message quotes the URL, because it may hold a password.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::Duration;
use std::{env, fs};

use percent_encoding::percent_decode_str;

use crate::postgres::error::{Error, Result};

/// Each parameter of a URL, with the variable that gives its default.
const PARAMETERS: [(&str, &str); 14] = [
    ("host", "PGHOST"),
    ("port", "PGPORT"),
    ("dbname", "PGDATABASE"),
    ("user", "PGUSER"),
    ("password", "PGPASSWORD"),
    ("passfile", "PGPASSFILE"),
    ("options", "PGOPTIONS"),
    ("application_name", "PGAPPNAME"),
    ("connect_timeout", "PGCONNECT_TIMEOUT"),
    ("sslmode", "PGSSLMODE"),
    ("sslrootcert", "PGSSLROOTCERT"),
    ("sslcert", "PGSSLCERT"),
    ("sslkey", "PGSSLKEY"),
    ("channel_binding", "PGCHANNELBINDING"),
];
/// Ignoring one of these would connect to another server, or with less protection, than intended.
const UNSUPPORTED_VARIABLES: [&str; 4] = ["PGSERVICE", "PGHOSTADDR", "PGSSLCRL", "PGREQUIREAUTH"];

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum SslMode {
    Disable,
    Prefer,
    Require,
    VerifyCa,
    VerifyFull,
}

pub(crate) struct ConnectOptions {
    /// A host's name or address, or the directory of a Unix socket.
    pub(super) host: String,
    pub(super) port: u16,
    pub(super) database: String,
    pub(super) user: String,
    pub(super) server_options: String,
    pub(super) application_name: String,
    pub(super) timeout: Option<Duration>,
    pub(super) ssl_mode: SslMode,
    /// A PEM file of authorities, or the word `system`.
    pub(super) root_certificates: Option<PathBuf>,
    /// The client's certificate and its key.
    pub(super) identity: Option<(PathBuf, PathBuf)>,
    password: Option<String>,
    password_file: Option<PathBuf>,
}

impl ConnectOptions {
    pub fn parse(url: &str) -> Result<Self> {
        if let Some(name) = UNSUPPORTED_VARIABLES.iter().find(|it| env::var_os(it).is_some()) {
            return Err(Error::refused(format!("{name} is not supported; unset it")));
        }
        let mut given = url_parameters(url)?;
        for (name, variable) in PARAMETERS {
            if let Some(value) = env::var(variable).ok().filter(|it| !it.is_empty()) {
                given.entry(name).or_insert(value);
            }
        }
        let mut take = |name: &str| given.remove(name);
        let in_home = |path: &str| Some(env::home_dir()?.join(path)).filter(|it| it.exists());
        if take("channel_binding").is_some_and(|it| it == "require") {
            return Err(Error::refused(
                "channel binding is not supported; use sslmode=verify-full",
            ));
        }
        let root_certificates =
            take("sslrootcert").map(PathBuf::from).or_else(|| in_home(".postgresql/root.crt"));
        let trusts_system = root_certificates.as_ref().is_some_and(|it| it.as_os_str() == "system");
        let ssl_mode = match take("sslmode").as_deref() {
            None if trusts_system => SslMode::VerifyFull,
            Some("disable") => SslMode::Disable,
            None | Some("allow" | "prefer") => SslMode::Prefer,
            Some("require") => SslMode::Require,
            Some("verify-ca") => SslMode::VerifyCa,
            Some("verify-full") => SslMode::VerifyFull,
            Some(_) => return Err(invalid("sslmode", "a mode such as require or verify-full")),
        };
        let identity = match (take("sslcert"), take("sslkey")) {
            (Some(certificate), Some(key)) => Some((certificate.into(), key.into())),
            (None, None) => {
                in_home(".postgresql/postgresql.crt").zip(in_home(".postgresql/postgresql.key"))
            }
            _ => return Err(Error::refused("give both sslcert and sslkey, or neither")),
        };
        let seconds = take("connect_timeout").map_or(Ok(10), |it| it.parse());
        let seconds = seconds.map_err(|_| invalid("connect_timeout", "a number of seconds"))?;
        let port = take("port").map_or(Ok(5432), |it| it.parse());
        let user = take("user").or_else(|| env::var("USER").ok());
        let user = user.ok_or_else(|| Error::refused("name a user in the URL or in PGUSER"))?;
        Ok(Self {
            host: take("host").unwrap_or_else(|| "localhost".into()),
            port: port.map_err(|_| invalid("port", "a number up to 65535"))?,
            database: take("dbname").unwrap_or_else(|| user.clone()),
            user,
            server_options: take("options").unwrap_or_default(),
            application_name: take("application_name").unwrap_or_else(|| "ceteris".into()),
            timeout: (seconds > 0).then(|| Duration::from_secs(seconds)),
            ssl_mode,
            root_certificates,
            identity,
            password: take("password"),
            password_file: take("passfile").map(PathBuf::from).or_else(|| in_home(".pgpass")),
        })
    }

    /// Reads the password file anew each time, so that a rotated password needs no restart.
    pub(super) fn password(&self) -> Result<String> {
        let from_file = || {
            let host = if self.host.starts_with('/') { "localhost" } else { &self.host };
            let wanted = [host, &self.port.to_string(), &self.database, &self.user];
            let text = fs::read_to_string(self.password_file.as_ref()?).ok()?;
            text.lines().map(password_file_fields).find_map(|fields| {
                let fits = fields.iter().zip(wanted).all(|(it, wanted)| it == "*" || it == wanted);
                fields.into_iter().nth(wanted.len()).filter(|_| fits)
            })
        };
        self.password.clone().or_else(from_file).ok_or_else(|| {
            Error::refused("PostgreSQL asks for a password; set PGPASSWORD or PGPASSFILE")
        })
    }
}

fn invalid(parameter: &str, expected: &str) -> Error {
    Error::refused(format!("the connection's {parameter} is not {expected}"))
}

/// Splits `postgresql://USER:PASSWORD@HOST:PORT/DATABASE?NAME=VALUE`, of which each part is
/// optional. A general URL parser would refuse a user or a port without a host.
fn url_parameters(url: &str) -> Result<BTreeMap<&'static str, String>> {
    let rest = url.strip_prefix("postgresql://").or_else(|| url.strip_prefix("postgres://"));
    let rest = rest.ok_or_else(|| invalid("URL", "postgresql://USER@HOST:PORT/DATABASE"))?;
    let (rest, query) = rest.split_once('?').unwrap_or((rest, ""));
    let (authority, database) = rest.split_once('/').unwrap_or((rest, ""));
    if database.contains('@') {
        // A part of the password would be taken for the database, and appear in messages.
        return Err(invalid("URL", "valid: write `/` as %2F and `@` as %40 in a name or password"));
    }
    let (credentials, address) = authority.rsplit_once('@').unwrap_or(("", authority));
    let (user, password) = credentials.split_once(':').unwrap_or((credentials, ""));
    let (host, port) =
        address.rsplit_once(':').filter(|it| !it.1.ends_with(']')).unwrap_or((address, ""));
    let host = host.trim_matches(['[', ']']);
    let parts = [
        ("user", user),
        ("password", password),
        ("host", host),
        ("port", port),
        ("dbname", database),
    ];
    let pairs = query.split_terminator('&').map(|it| it.split_once('=').unwrap_or((it, "")));
    let (known, mut given) = (PARAMETERS.map(|it| it.0), BTreeMap::new());
    for (name, value) in parts.into_iter().chain(pairs) {
        let name = known.into_iter().find(|it| *it == name).ok_or_else(|| {
            Error::refused(format!("the URL may have only the parameters {}", known.join(", ")))
        })?;
        let value = percent_decode_str(value).decode_utf8().map_err(|_| invalid(name, "UTF-8"))?;
        if !value.is_empty() {
            given.insert(name, value.into_owned());
        }
    }
    Ok(given)
}

/// Splits `HOST:PORT:DATABASE:USER:PASSWORD`, in which a backslash escapes the next character.
fn password_file_fields(line: &str) -> Vec<String> {
    let (mut fields, mut field, mut characters) = (Vec::new(), String::new(), line.chars());
    while let Some(character) = characters.next() {
        match character {
            ':' => fields.push(std::mem::take(&mut field)),
            '\\' => field.extend(characters.next()),
            _ => field.push(character),
        }
    }
    fields.push(field);
    fields
}
