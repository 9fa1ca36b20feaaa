//! `safestats token`.

use anyhow::Result;
use clap::{Subcommand, ValueEnum};
use safestats_proto::v1;

use crate::{
    cli::{
        Globals,
        render::{output, table::Table},
    },
    figures,
};

#[derive(Subcommand)]
pub enum TokenCommand {
    /// Create a token and print its secret, this once
    Create {
        /// What it may do
        #[arg(long, value_enum)]
        role: Role,
        /// Whose it is, for the audit log and the peer's stewards
        #[arg(long)]
        name: Option<String>,
        /// Its lifetime, such as 90s, 15m, 12h or 30d [default: unlimited]
        #[arg(long, value_name = "DURATION", value_parser = lifetime)]
        expires: Option<u32>,
    },
    /// List the tokens, without their secrets
    List,
    /// Revoke a token for good
    Revoke {
        /// The token's id
        id: String,
    },
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Role {
    /// Asks, and reads their own jobs
    Analyst,
    /// Also uploads, approves and sets policies
    Steward,
    /// Also manages tokens
    Admin,
}

pub async fn run(command: TokenCommand, globals: &Globals) -> Result<()> {
    let mut client = globals.connect().await?;
    match command {
        TokenCommand::Create { role, name, expires } => {
            let role = match role {
                Role::Analyst => v1::Role::Analyst,
                Role::Steward => v1::Role::Steward,
                Role::Admin => v1::Role::Admin,
            };
            let request = v1::CreateTokenRequest {
                role: role.into(),
                name: name.unwrap_or_default(),
                ttl_seconds: expires.unwrap_or(0),
            };
            let token = client.create_token(request).await?.into_inner();
            if globals.json {
                return output::message("Token", &token);
            }
            output::notice(&format!("Created token {}. Its secret is shown only now.", token.id));
            output::text(&token.token)
        }
        TokenCommand::List => {
            let all = client.list_tokens(v1::ListTokensRequest {}).await?.into_inner();
            if globals.json {
                return output::list("ListTokensResponse", "tokens", &all);
            }
            output::text(&tabulate(&all.tokens).render())
        }
        TokenCommand::Revoke { id } => {
            let token = client.revoke_token(v1::RevokeTokenRequest { id }).await?.into_inner();
            if globals.json {
                return output::message("Token", &token);
            }
            output::text(&format!("Revoked token {}.", token.id))
        }
    }
}

fn tabulate(tokens: &[v1::Token]) -> Table {
    let mut table = Table::with_header(&["id", "role", "name", "created", "expires"]);
    for token in tokens {
        table.row(&[
            token.id.clone(),
            crate::wire::role_name(token.role()),
            token.name.clone(),
            figures::time(token.create_time),
            if token.revoked { "revoked".into() } else { figures::time(token.expire_time) },
        ]);
    }
    table
}

/// Seconds. Zero is refused, because the API would take it to mean for ever.
fn lifetime(text: &str) -> Result<u32, &'static str> {
    let units = [('s', 1), ('m', 60), ('h', 3_600), ('d', 86_400)];
    units
        .into_iter()
        .find_map(|(unit, size)| text.strip_suffix(unit)?.parse::<u32>().ok()?.checked_mul(size))
        .filter(|seconds| *seconds > 0)
        .ok_or("give a whole number and a unit, such as 90s, 15m, 12h or 30d, from 1s to 49710d")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lifetime_is_positive_and_has_a_unit() {
        assert_eq!(["90s", "12h", "30d"].map(lifetime), [Ok(90), Ok(43_200), Ok(2_592_000)]);
        for text in ["", "30", "0s", "-1h", "1.5h", "49711d"] {
            assert!(lifetime(text).is_err(), "{text}");
        }
    }
}
