//! Tokens, roles, certificates, quotas and the audit log.

use std::fs;

use prost_reflect::DescriptorPool;
use safestats_proto::{
    peer::v1::{PingRequest, peer_service_client::PeerServiceClient},
    v1,
};
use tonic::{
    Code, Request,
    transport::{Certificate, Channel, ClientTlsConfig, Identity},
};

use crate::harness::*;

const ROLES: [&str; 3] = ["analyst", "steward", "admin"];

/// Walks the RPCs in the descriptors, so that a new one cannot be missed, and takes the role that
/// each needs from its own documentation.
#[test]
fn every_rpc_refuses_no_token_a_dead_token_and_each_lesser_role() {
    let pair = Pair::on_sqlite();
    let create = |role: &str, more: &[&str]| {
        pair.json(A, &[&["token", "create", "--role", role], more].concat())
    };
    let (revoked, expired) = (create("admin", &[]), create("admin", &["--expires", "1s"]));
    pair.cli(A, &["token", "revoke", revoked["id"].as_str().unwrap()]).unwrap();
    let [revoked, expired] =
        [revoked, expired].map(|token| token["token"].as_str().unwrap().to_owned());
    let rest = |token: &str, request: &str| {
        http(
            &pair.setting(A, "listen"),
            request,
            &format!("authorization: Bearer {token}\r\n"),
            b"",
        )
        .unwrap()
        .0
    };
    eventually("the token has expired", || rest(&expired, "GET /v1/jobs") == 401);
    let live = ROLES.map(|role| create(role, &[])["token"].as_str().unwrap().to_owned());

    let document: serde_json::Value = serde_json::from_str(
        &http(&pair.setting(A, "listen"), "GET /openapi.json", "", b"").unwrap().1,
    )
    .unwrap();
    let routes: Vec<_> = document["paths"]
        .as_object()
        .unwrap()
        .iter()
        .flat_map(|(path, verbs)| verbs.as_object().unwrap().iter().map(move |verb| (path, verb)))
        .collect();
    let service =
        DescriptorPool::decode(v1::FILE_DESCRIPTOR_SET).unwrap().services().next().unwrap();
    for method in service.methods() {
        let (path, (verb, operation)) = routes
            .iter()
            .find(|(_, (_, operation))| operation["operationId"] == method.name())
            .unwrap();
        let needed = ROLES
            .iter()
            .position(|role| {
                operation["description"].as_str().unwrap().ends_with(&format!("Role: {role}."))
            })
            .unwrap();
        let dead = ["", "made-up", &revoked, &expired, &pair.token(B)]
            .map(|token| (token.to_owned(), Some((Code::Unauthenticated, 401))));
        let roles = (0..3).map(|role| {
            (live[role].clone(), (role < needed).then_some((Code::PermissionDenied, 403)))
        });
        for (token, refusal) in dead.into_iter().chain(roles) {
            let code = block_on(async {
                let channel = Channel::from_shared(format!("http://{}", pair.setting(A, "listen")))
                    .unwrap()
                    .connect()
                    .await
                    .unwrap();
                let (mut grpc, mut request) = (tonic::client::Grpc::new(channel), Request::new(()));
                if !token.is_empty() {
                    request
                        .metadata_mut()
                        .insert("authorization", format!("Bearer {token}").parse().unwrap());
                }
                grpc.ready().await.unwrap();
                let path = format!("/{}/{}", service.full_name(), method.name()).parse().unwrap();
                grpc.unary(request, path, tonic_prost::ProstCodec::<(), ()>::default())
                    .await
                    .map_or_else(|status| status.code(), |_| Code::Ok)
            });
            let status =
                rest(&token, &format!("{} {}", verb.to_uppercase(), path.replace(['{', '}'], "")));
            match refusal {
                Some(refusal) => assert_eq!((code, status), refusal, "{}", method.name()),
                None => assert!(
                    [Code::Ok, Code::InvalidArgument, Code::NotFound].contains(&code)
                        && [200, 400, 404].contains(&status),
                    "{}",
                    method.name()
                ),
            }
        }
    }
}

#[test]
fn an_analyst_sees_only_their_own_jobs() {
    let pair = Pair::on_sqlite().with_rows(3);
    let [one, other, steward] = ["analyst", "analyst", "steward"].map(|role| pair.profile(A, role));
    let job = pair.submit(A, &["SUM(x)", "--request-id", "same", "--profile", &one]);
    assert_ne!(pair.submit(A, &["SUM(x)", "--request-id", "same", "--profile", &other]), job);
    for verb in ["show", "cancel"] {
        assert_refused(pair.cli(A, &["job", verb, &job, "--profile", &other]), &["no job"]);
    }
    let listed = |profile: &str| {
        pair.json(A, &["job", "list", "--profile", profile])["jobs"].as_array().unwrap().len()
    };
    assert_eq!((listed(&one), listed(&steward)), (1, 2));
}

/// A connection to a party's peer port, with the certificate at `identity` if one is given.
pub async fn to_peer_port(pair: &Pair, party: usize, identity: Option<usize>) -> Channel {
    let read = |party: usize, file: &str| fs::read(pair.path(party, file)).unwrap();
    let tls = ClientTlsConfig::new()
        .domain_name("safestats")
        .ca_certificate(Certificate::from_pem(read(party, "own.crt")));
    let tls = identity.into_iter().fold(tls, |tls, own| {
        tls.identity(Identity::from_pem(read(own, "own.crt"), read(own, "own.key")))
    });
    Channel::from_shared(format!("https://{}", pair.setting(party, "peer_listen")))
        .unwrap()
        .tls_config(tls)
        .unwrap()
        .connect_lazy()
}

/// A request with the headers of party 1's service.
pub fn from_b<T>(message: T) -> Request<T> {
    let mut request = Request::new(message);
    request.metadata_mut().insert("safestats-party", 1.into());
    request.metadata_mut().insert("safestats-protocol", safestats_engine::PROTOCOL_VERSION.into());
    request
}

#[test]
fn only_the_peers_certificate_opens_the_peer_service_and_it_opens_nothing_else() {
    let pair = Pair::on_sqlite();
    block_on(async {
        let ping = async |channel: Channel| {
            PeerServiceClient::with_interceptor(channel, Bearer(pair.token(A)))
                .ping(from_b(PingRequest {}))
                .await
        };
        assert!(ping(to_peer_port(&pair, A, Some(B)).await).await.is_ok());
        assert!(ping(to_peer_port(&pair, A, None).await).await.is_err());
        assert!(ping(to_peer_port(&pair, A, Some(A)).await).await.is_err());
        let client_port = Channel::from_shared(format!("http://{}", pair.setting(A, "listen")))
            .unwrap()
            .connect_lazy();
        assert_eq!(ping(client_port).await.unwrap_err().code(), Code::Unimplemented);
        let mut api = v1::safe_stats_service_client::SafeStatsServiceClient::new(
            to_peer_port(&pair, A, Some(B)).await,
        );
        assert_eq!(
            api.list_datasets(v1::ListDatasetsRequest::default()).await.unwrap_err().code(),
            Code::Unimplemented
        );
    });
}

#[test]
fn another_certificate_is_turned_away_until_it_is_pinned() {
    let mut pair = Pair::on_sqlite().with_rows(3);
    printed(&mut safestats(&["certificate", "new", pair.path(B, "next").to_str().unwrap()]))
        .unwrap();
    pair.set(B, "certificate", "next.crt").set(B, "key", "next.key").restart(B);
    assert_refused(pair.create(A, "u", SCHEMA), &["peer_certificate"]);
    assert_refused(pair.create(B, "u", SCHEMA), &["cannot reach the peer"]);

    // A, which keeps running, now pins both the old and the new.
    let both = ["own.crt", "next.crt"]
        .map(|file| fs::read_to_string(pair.path(B, file)).unwrap())
        .concat();
    fs::write(pair.path(A, "peer.crt"), both).unwrap();
    assert_eq!([pair.number(A, "SUM(x)"), pair.number(B, "SUM(x)")], [21.0; 2]);
}

#[test]
fn a_real_installation_uses_tls_and_starts_strict() {
    let (mut pair, ports) =
        (Pair::new(None), [(); 3].map(|()| format!("127.0.0.1:{}", free_port())));
    fs::remove_dir_all(pair.path(A, "")).unwrap();
    let (folder, peer) = (pair.path(A, ""), pair.setting(B, "peer_listen"));
    let mut init = safestats(&[
        "init",
        folder.to_str().unwrap(),
        "--party",
        "0",
        "--peer-address",
        &peer,
        "--host",
        "127.0.0.1",
    ]);
    let advice = printed(init.args([
        "--listen",
        &ports[0],
        "--peer-listen",
        &ports[1],
        "--operations-listen",
        &ports[2],
    ]))
    .unwrap();
    assert!(advice.contains("own.crt") && printed(&mut init).is_err());
    assert_refused(printed(&mut pair.serve_command(A)), &["peer.crt"]);
    [A, B].into_iter().for_each(|party| {
        _ = fs::copy(pair.path(party, "own.crt"), pair.path(1 - party, "peer.crt")).unwrap()
    });
    pair.set(B, "peer_address", &ports[1]);

    let pair = pair.started().with_rows(2);
    assert!(http(&ports[0], "GET /openapi.json", "", b"").is_err());
    assert_eq!(
        pair.json(A, &["policy", "show", "t"]),
        serde_json::json!({"minRows": 5, "deny": ["SORT"], "allowConditions": true, "allowExpressions": false, "readOwnRows": true})
    );
    assert_eq!(pair.json(A, &["stat", "t", "SUM(x)"])["results"][0]["error"], "#SUPPRESSED");
    assert_eq!(pair.state(B, &pair.submit(B, &["SUM(x)"])), "AWAITING_APPROVAL");
    assert_eq!(
        printed(&mut safestats(&[
            "health",
            "--config",
            pair.path(A, "config.toml").to_str().unwrap()
        ]))
        .unwrap(),
        "ready\n"
    );
}

#[test]
fn the_audit_log_says_who_did_what_and_cannot_be_changed() {
    for pair in [Pair::on_sqlite(), Pair::on_postgres()] {
        let pair = pair.with_rows(3);
        pair.policy(B, "t", "min_rows = 0");
        let job = pair.submit(A, &["SUM(x)", "--profile", &pair.profile(A, "analyst")]);
        pair.cli(B, &["job", "approve", &job, "--profile", &pair.profile(B, "steward")]).unwrap();
        pair.reaches(A, &job, "SUCCEEDED");
        let logged = |party: usize, actor: &str, action: &str| {
            let events = pair.json(party, &["audit"])["events"].clone();
            events.as_array().unwrap().iter().any(|event| {
                event["action"] == action && event["actor"].as_str().unwrap().contains(actor)
            })
        };
        assert!(
            logged(A, "admin", "upload")
                && logged(A, "the peer", "upload")
                && logged(A, "analyst", "job.submit")
                && logged(A, "admin", "result.receive")
        );
        assert!(
            logged(B, "analyst", "job.submit")
                && logged(B, "steward", "job.approve")
                && !logged(B, "", "result.receive")
        );
        assert!(
            pair.sql(A, "DELETE FROM audit").is_err()
                && pair.sql(A, "UPDATE audit SET actor = ''").is_err()
        );
    }
}

#[test]
fn quotas_bound_clients_and_the_peer() {
    let mut pair = Pair::new(None);
    pair.set(A, "max_pending_jobs", "2")
        .set(B, "max_peer_pending_jobs", "3")
        .set(B, "max_datasets", "1")
        .set(A, "max_stored_mib", "1");
    let pair = pair.started().with_rows(3);
    assert_refused(pair.create(A, "u", SCHEMA), &["max_datasets"]);
    assert_refused(pair.upload(A, "t", &csv(vec![1; 120_000])), &["max_stored_mib"]);
    pair.policy(B, "t", "allow = []");
    (0..2).for_each(|_| _ = pair.submit(A, &["SUM(x)"]));
    assert_refused(pair.cli(A, &["stat", "t", "SUM(x)"]), &["unfinished"]);
    let other = pair.profile(A, "analyst");
    pair.submit(A, &["SUM(x)", "--profile", &other]);
    assert_refused(
        pair.cli(A, &["stat", "t", "SUM(x)", "--profile", &other]),
        &["the peer says", "unfinished"],
    );
    assert_eq!(pair.rows(B, "t"), 6);
}
