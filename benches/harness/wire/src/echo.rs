//! A tonic server that returns each request, on a runtime like the daemon's.

use anyhow::Result;
use tonic::transport::Server;
use tonic::transport::server::TcpIncoming;
use tonic::{Request, Response, Status};

use crate::api::CheckRequest;
use crate::api::mirror_server::{Mirror, MirrorServer};

struct Echo;

#[tonic::async_trait]
impl Mirror for Echo {
    async fn echo(&self, request: Request<CheckRequest>) -> Result<Response<CheckRequest>, Status> {
        Ok(Response::new(request.into_inner()))
    }
}

#[tokio::main]
pub async fn serve() -> Result<()> {
    let incoming = TcpIncoming::bind(([127, 0, 0, 1], 0).into())?.with_nodelay(Some(true));
    println!("listening on {}", incoming.local_addr()?);
    Ok(Server::builder().serve_with_incoming(MirrorServer::new(Echo), incoming).await?)
}
