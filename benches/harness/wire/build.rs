//! Compiles the daemon's API and the echo service.

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=echo.proto");
    println!("cargo::rerun-if-changed=../../../proto");
    let descriptors = protox::compile(["echo.proto"], [".", "../../../proto"])?;
    Ok(tonic_prost_build::configure().compile_fds(descriptors)?)
}
