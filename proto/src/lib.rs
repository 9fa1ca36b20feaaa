//! The messages, clients and servers that the `.proto` files of SafeStats generate.

/// The client API, `safestats.v1`.
pub mod v1 {
    tonic::include_proto!("safestats.v1");

    /// The encoded `FileDescriptorSet` of this package, with its comments and imports.
    pub const FILE_DESCRIPTOR_SET: &[u8] =
        include_bytes!(concat!(env!("OUT_DIR"), "/client_api.bin"));
}

/// What two services say to each other. It follows the protocol version, not the client API's
/// promise of compatibility.
#[doc(hidden)]
pub mod peer {
    #[allow(clippy::large_enum_variant)]
    pub mod v1 {
        tonic::include_proto!("safestats.peer.v1");
    }
}
