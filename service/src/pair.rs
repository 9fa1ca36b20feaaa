//! Both organisations' services in one process, for the demo, benchmarks and local trials.

use anyhow::Result;

use crate::{
    config::{Config, Profile},
    server::Server,
    setup,
};

/// Both organisations' services in this process.
pub struct Pair([Server; 2]);

impl Pair {
    pub async fn start([a, b]: [Config; 2]) -> Result<Self> {
        let (a, b) = tokio::try_join!(Server::start(a), Server::start(b))?;
        tokio::try_join!(a.meet_peer(), b.meet_peer())?;
        Ok(Self([a, b]))
    }

    pub async fn stop(self) {
        let [a, b] = self.0;
        tokio::join!(a.stop(), b.stop());
    }
}

/// A pair on loopback whose files go when it does.
pub struct TemporaryPair {
    pair: Pair,
    profiles: [Profile; 2],
    _folder: tempfile::TempDir,
}

impl TemporaryPair {
    pub async fn start() -> Result<Self> {
        let folder = tempfile::Builder::new().prefix("safestats-").tempdir()?;
        let [a, b] = setup::local(folder.path(), [None, None])?;
        let pair = Pair::start([a.config()?, b.config()?]).await?;
        Ok(Self { pair, profiles: [a.profile()?, b.profile()?], _folder: folder })
    }

    pub fn profiles(&self) -> &[Profile; 2] {
        &self.profiles
    }

    pub async fn stop(self) {
        self.pair.stop().await;
    }
}
