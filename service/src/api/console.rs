//! The console's files, which the binary holds. They are the same for everyone and need no token:
//! the page gets all that it shows from the API, with its user's.

use axum::{
    Router,
    http::{HeaderName, header},
    routing::get,
};

/// Each file's path under `console/`, and its content.
const FILES: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/console.rs"));

/// Only the service's own files run, and no text can become markup.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; \
    base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'";

fn media_type(path: &str) -> &'static str {
    match path.rsplit('.').next() {
        Some("html") => "text/html; charset=utf-8",
        Some("js") => "text/javascript; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => "application/octet-stream",
    }
}

pub(super) fn router() -> Router {
    FILES.iter().fold(Router::new(), |router, &(path, content)| {
        let headers = [
            (header::CONTENT_TYPE, media_type(path)),
            (header::CONTENT_SECURITY_POLICY, POLICY),
            (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
            (header::REFERRER_POLICY, "no-referrer"),
            (HeaderName::from_static("cross-origin-opener-policy"), "same-origin"),
            // After an upgrade, no old module may meet a new one.
            (header::CACHE_CONTROL, "no-cache"),
        ];
        let route = if path == "index.html" { "/".into() } else { format!("/console/{path}") };
        router.route(&route, get(async move || (headers, content)))
    })
}
