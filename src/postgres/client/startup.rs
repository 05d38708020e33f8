//! Opens a connection: the socket, TLS, authentication and the session's settings.

use std::io::{self, Read, Write};
use std::net::{TcpStream, ToSocketAddrs};
use std::time::Duration;

use bytes::BytesMut;
use postgres_protocol::authentication::md5_hash;
use postgres_protocol::authentication::sasl::{ChannelBinding, SCRAM_SHA_256, ScramSha256};
use postgres_protocol::escape::escape_identifier;
use postgres_protocol::message::backend::Message;
use postgres_protocol::message::frontend;
use socket2::{Domain, SockAddr, Socket, TcpKeepalive, Type};

use super::connection::Connection;
use super::options::{ConnectOptions, SslMode};
use super::tls;
use crate::postgres::error::{Error, Result};

/// Fixes the text of values whatever the server's defaults are. Without `row_security`, a policy
/// that would hide rows from a snapshot is an error.
const SETTINGS: &str = "SET search_path = pg_catalog; SET DateStyle = ISO; SET TimeZone = UTC;
    SET IntervalStyle = iso_8601; SET extra_float_digits = 3; SET bytea_output = hex;
    SET row_security = off; SET statement_timeout = 0";
const KEEPALIVE: Duration = Duration::from_secs(15);

pub(in crate::postgres) fn connect(options: &ConnectOptions) -> Result<Connection> {
    start(options, "")
}

/// Opens a connection that accepts replication commands as well as SQL.
pub(in crate::postgres) fn connect_for_replication(options: &ConnectOptions) -> Result<Connection> {
    let role = escape_identifier(&options.user);
    start(options, "database")
        .map_err(|it| it.with_remedy(format!("ALTER ROLE {role} REPLICATION")))
}

fn start(options: &ConnectOptions, replication: &str) -> Result<Connection> {
    let mut connection = open(options)?;
    let parameters = [
        ("user", options.user.as_str()),
        ("database", options.database.as_str()),
        ("application_name", options.application_name.as_str()),
        ("options", options.server_options.as_str()),
        ("replication", replication),
        ("client_encoding", "UTF8"),
    ];
    let parameters = parameters.into_iter().filter(|it| !it.1.is_empty());
    connection.send(|out| frontend::startup_message(parameters, out))?;
    authenticate(&mut connection, options)?;
    while !matches!(connection.receive()?, Message::ReadyForQuery(_)) {}
    connection.execute(SETTINGS)?;
    connection.set_timeout(None)?;
    Ok(connection)
}

fn open(options: &ConnectOptions) -> Result<Connection> {
    let ConnectOptions { host, port, .. } = options;
    let is_local = host.starts_with('/');
    let socket = if is_local { unix_socket(options) } else { tcp_socket(options) };
    let socket = socket.map_err(|error| {
        Error::unavailable(format!("cannot reach PostgreSQL at {host}, port {port}: {error}"))
    })?;
    socket.set_read_timeout(options.timeout)?;
    let mut stream = socket.try_clone()?;
    if is_local || options.ssl_mode == SslMode::Disable {
        return Ok(Connection::new(socket, stream));
    }
    let (mut request, mut answer) = (BytesMut::new(), [0]);
    frontend::ssl_request(&mut request);
    stream.write_all(&request)?;
    stream.read_exact(&mut answer)?;
    match (&answer, options.ssl_mode) {
        (b"S", _) => Ok(Connection::new(socket, tls::handshake(options, stream.into())?)),
        (b"N", SslMode::Prefer) => Ok(Connection::new(socket, stream)),
        (b"N", _) => Err(Error::refused("PostgreSQL does not offer TLS, which sslmode requires")),
        _ => Err(Error::refused(format!("{host}, port {port} does not answer as PostgreSQL does"))),
    }
}

fn unix_socket(ConnectOptions { host, port, .. }: &ConnectOptions) -> io::Result<Socket> {
    let socket = Socket::new(Domain::UNIX, Type::STREAM, None)?;
    socket.connect(&SockAddr::unix(format!("{host}/.s.PGSQL.{port}"))?)?;
    Ok(socket)
}

fn tcp_socket(options: &ConnectOptions) -> io::Result<Socket> {
    let mut outcome = Err(io::Error::from(io::ErrorKind::AddrNotAvailable));
    for address in (options.host.as_str(), options.port).to_socket_addrs()? {
        outcome = outcome.or_else(|_| match options.timeout {
            Some(timeout) => TcpStream::connect_timeout(&address, timeout),
            None => TcpStream::connect(address),
        });
    }
    let stream = outcome?;
    stream.set_nodelay(true)?;
    let socket = Socket::from(stream);
    socket.set_tcp_keepalive(&TcpKeepalive::new().with_time(KEEPALIVE).with_interval(KEEPALIVE))?;
    Ok(socket)
}

fn authenticate(connection: &mut Connection, options: &ConnectOptions) -> Result<()> {
    let password = match connection.receive()? {
        Message::AuthenticationOk => return Ok(()),
        Message::AuthenticationSasl(_) => return scram(connection, &options.password()?),
        Message::AuthenticationCleartextPassword => options.password()?,
        Message::AuthenticationMd5Password(body) => {
            md5_hash(options.user.as_bytes(), options.password()?.as_bytes(), body.salt())
        }
        _ => {
            return Err(Error::refused("PostgreSQL asks for neither a password nor a certificate"));
        }
    };
    connection.send(|out| frontend::password_message(password.as_bytes(), out))
}

fn scram(connection: &mut Connection, password: &str) -> Result<()> {
    let mut scram = ScramSha256::new(password.as_bytes(), ChannelBinding::unsupported());
    connection.send(|out| frontend::sasl_initial_response(SCRAM_SHA_256, scram.message(), out))?;
    let Message::AuthenticationSaslContinue(challenge) = connection.receive()? else {
        return Err(Error::unexpected_reply());
    };
    scram.update(challenge.data())?;
    connection.send(|out| frontend::sasl_response(scram.message(), out))?;
    let Message::AuthenticationSaslFinal(proof) = connection.receive()? else {
        return Err(Error::unexpected_reply());
    };
    Ok(scram.finish(proof.data())?)
}
