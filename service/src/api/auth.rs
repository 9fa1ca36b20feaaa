//! Bearer tokens and roles.

use safestats_proto::v1::{self, Role};
use tonic::{Status, metadata::MetadataMap};

use crate::{
    jobs::Caller,
    node::Node,
    secret::{new_token, token_hash},
    store::now_ms,
    wire::role_name,
};

const NAME_CHARS: usize = 100;

/// The caller, if their token is live and has at least the role `needed`.
pub(super) async fn authorise(
    node: &Node,
    headers: &MetadataMap,
    needed: Role,
) -> Result<Caller, Status> {
    let header =
        headers.get("authorization").and_then(|value| value.to_str().ok()?.split_once(' '));
    let Some((_, token)) = header.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"))
    else {
        return Err(Status::unauthenticated("send the header `authorization: Bearer TOKEN`"));
    };
    let token = node.store.live_token(&token_hash(token.trim())).await?;
    let token =
        token.ok_or_else(|| Status::unauthenticated("the token is unknown, revoked or expired"))?;
    if token.role() < needed {
        return Err(Status::permission_denied(format!(
            "this needs the role {}, and the token has the role {}",
            role_name(needed),
            role_name(token.role())
        )));
    }
    Ok(Caller {
        role: token.role(),
        name: format!("{} ({})", token.name, token.id),
        token_id: token.id,
    })
}

pub(super) async fn create_token(
    node: &Node,
    caller: &Caller,
    request: v1::CreateTokenRequest,
) -> Result<v1::Token, Status> {
    let (role, name) = (request.role(), request.name.trim());
    if role == Role::Unspecified {
        return Err(Status::invalid_argument(
            "role must be ROLE_ANALYST, ROLE_STEWARD or ROLE_ADMIN",
        ));
    }
    if name.chars().count() > NAME_CHARS || name.contains(char::is_control) {
        return Err(Status::invalid_argument(format!(
            "a token's name is at most {NAME_CHARS} characters, none of them a control character"
        )));
    }
    let (token, name) = (new_token(), if name.is_empty() { role_name(role) } else { name.into() });
    let expires_ms =
        if request.ttl_seconds == 0 { 0 } else { now_ms() + 1000 * i64::from(request.ttl_seconds) };
    let stored =
        node.store.add_token(&token_hash(&token), role, &name, expires_ms, &caller.name).await?;
    Ok(v1::Token { token, ..stored })
}
