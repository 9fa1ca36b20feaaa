//! Compiles the `.proto` files with protox, so that building needs no `protoc`.

use std::{env, error::Error, fs, path::PathBuf};

use prost::Message;

const CLIENT_API: &str = "safestats/v1/safestats.proto";
const PEER_API: &str = "safestats/peer/v1/peer.proto";

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo:rerun-if-changed=safestats");
    let descriptors = PathBuf::from(env::var("OUT_DIR")?).join("client_api.bin");
    fs::write(descriptors, protox::compile([CLIENT_API], ["."])?.encode_to_vec())?;
    tonic_prost_build::configure()
        .btree_map(".")
        .bytes(".safestats.peer.v1.Frame.data")
        .bytes(".safestats.v1.UploadRowsRequest.data")
        .skip_debug([".safestats.peer.v1.StageUploadRequest"])
        .compile_fds(protox::compile([CLIENT_API, PEER_API], ["."])?)?;
    Ok(())
}
