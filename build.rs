//! Compiles the API without `protoc`. The reasoner alone needs no generated code.

#[cfg(feature = "daemon")]
fn main() -> Result<(), Box<dyn std::error::Error>> {
    use std::fs;

    use prost::Message;

    println!("cargo::rerun-if-changed=proto");
    let descriptors = protox::compile(["ceteris/v1/ceteris.proto"], ["proto"])?;
    let out = std::path::PathBuf::from(std::env::var("OUT_DIR")?);
    fs::write(out.join("descriptors.bin"), descriptors.encode_to_vec())?;

    // The library needs only the messages, and for each request the name and the reply of its RPC.
    let messages = out.join("messages");
    fs::create_dir_all(&messages)?;
    let mut config = tonic_prost_build::Config::new();
    config.out_dir(&messages).enable_type_names().compile_fds(descriptors.clone())?;
    let services = descriptors.file.iter().flat_map(|file| &file.service);
    let requests = services.flat_map(|service| &service.method).map(|rpc| {
        let [request, response] =
            [rpc.input_type(), rpc.output_type()].map(|it| it.replace(".ceteris.v1.", "proto::"));
        let method = format!("const METHOD: &'static str = {:?};", rpc.name());
        format!("impl RpcRequest for {request} {{ {method} type Response = {response}; }}\n")
    });
    fs::write(messages.join("requests.rs"), String::from_iter(requests))?;

    // The tests call the daemon through a standard generated client, as other programs do.
    tonic_prost_build::configure().build_server(false).compile_fds(descriptors)?;
    Ok(())
}

#[cfg(not(feature = "daemon"))]
fn main() {
    println!("cargo::rerun-if-changed=build.rs");
}
