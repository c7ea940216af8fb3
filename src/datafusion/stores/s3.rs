//! An S3 bucket, with its endpoint, region and keys found as AWS's own tools find them.
//!
//! The `object_store` crate reads only the environment. AWS's own crates also read the profiles,
//! so they are asked for each setting, and their answers are handed to `object_store`.

use std::env;
use std::sync::Arc;
use std::time::Duration;

use aws_config::environment::EnvironmentVariableRegionProvider;
use aws_config::meta::region::RegionProviderChain;
use aws_config::profile::ProfileFileRegionProvider;
use aws_config::provider_config::ProviderConfig;
use aws_config::{BehaviorVersion, Region, SdkConfig};
use aws_smithy_http_client::tls;
use aws_types::service_config::ServiceConfigKey;
use datafusion::common::{Result, exec_datafusion_err};
use object_store::aws::{AmazonS3, AmazonS3Builder, AmazonS3ConfigKey as Key};
use object_store::client::{HttpConnector, HttpRequest, HttpRequestBody, ReqwestConnector};
use object_store::{ClientOptions, RetryConfig};

use super::profile::{ProfileKeys, check_profile_exists};

/// This region answers for a bucket of any region, and is what S3-compatible stores expect.
const GLOBAL_REGION: &str = "us-east-1";
const GLOBAL_ENDPOINT: &str = "https://s3.amazonaws.com";

pub(super) fn open(bucket: &str) -> Result<AmazonS3> {
    // The caller is synchronous, and may be on a thread of a runtime that must not be entered
    // twice. So the work gets a thread and a runtime of its own.
    let configure_and_wait = || {
        tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()?
            .block_on(configure(bucket))
    };
    let builder =
        std::thread::scope(|scope| scope.spawn(configure_and_wait).join()).map_err(|_| {
            exec_datafusion_err!("an internal fault while opening S3; please report it")
        })??;

    // The default keeps a user waiting for three minutes on a wrong endpoint.
    let retry = RetryConfig {
        max_retries: 5,
        retry_timeout: Duration::from_secs(30),
        ..RetryConfig::default()
    };
    Ok(builder.with_retry(retry).build()?)
}

async fn configure(bucket: &str) -> Result<AmazonS3Builder> {
    let mut builder = AmazonS3Builder::from_env().with_bucket_name(bucket);
    let needs_profile_keys = !environment_decides_keys(&builder);
    if needs_profile_keys {
        check_profile_exists().await?;
    }

    let tls_provider = tls::Provider::Rustls(tls::rustls_provider::CryptoMode::Ring);
    let http_client = aws_smithy_http_client::Builder::new()
        .tls_provider(tls_provider)
        .build_https();

    // With a region given, the loader asks no instance metadata service for one.
    let given_region = configured_region().await;
    let loader_region = given_region
        .clone()
        .unwrap_or(Region::from_static(GLOBAL_REGION));
    let aws_settings = aws_config::defaults(BehaviorVersion::latest())
        .http_client(http_client.clone())
        .no_credentials()
        .region(loader_region.clone())
        .load()
        .await;

    let endpoint = configured_endpoint(&aws_settings);
    let region = match given_region {
        Some(region) => region.to_string(),
        None => ask_for_region(bucket, endpoint.as_deref())
            .await
            .unwrap_or(GLOBAL_REGION.into()),
    };
    builder = with_endpoint(builder, endpoint, &region);

    if needs_profile_keys {
        let config = ProviderConfig::without_region()
            .with_http_client(http_client)
            .with_region(Some(loader_region))
            .with_behavior_version(Some(BehaviorVersion::latest()));
        if let Some(keys) = ProfileKeys::load(&config).await? {
            builder = builder.with_credentials(Arc::new(keys));
        }
    }
    Ok(builder.with_region(region))
}

/// Whether the environment gives keys, or says that none are needed.
fn environment_decides_keys(builder: &AmazonS3Builder) -> bool {
    let has_keys = builder.get_config_value(&Key::AccessKeyId).is_some();
    let skips_signature = builder
        .get_config_value(&Key::SkipSignature)
        .is_some_and(|value| value != "false");
    has_keys || skips_signature
}

async fn configured_region() -> Option<Region> {
    RegionProviderChain::first_try(EnvironmentVariableRegionProvider::new())
        .or_else(ProfileFileRegionProvider::new())
        .region()
        .await
}

/// The endpoint for S3, or else that for all services, or else that of `object_store`'s variable.
fn configured_endpoint(aws_settings: &SdkConfig) -> Option<String> {
    endpoint_for_s3(aws_settings)
        .or_else(|| aws_settings.endpoint_url().map(str::to_owned))
        .or_else(|| env::var("AWS_ENDPOINT").ok())
}

fn endpoint_for_s3(aws_settings: &SdkConfig) -> Option<String> {
    let key = ServiceConfigKey::builder()
        .service_id("S3")
        .env("AWS_ENDPOINT_URL")
        .profile("endpoint_url")
        .build()
        .ok()?;
    aws_settings.service_config()?.load_config(key)
}

fn with_endpoint(
    mut builder: AmazonS3Builder,
    endpoint: Option<String>,
    region: &str,
) -> AmazonS3Builder {
    // `object_store` has read the endpoint variables too, even where they are to be ignored.
    let has_read_endpoint = [Key::Endpoint, Key::S3Endpoint]
        .iter()
        .any(|key| builder.get_config_value(key).is_some());
    let endpoint = match endpoint {
        Some(endpoint) => endpoint,
        None if has_read_endpoint => format!("https://s3.{region}.amazonaws.com"),
        None => return builder,
    };

    if endpoint.starts_with("http://") {
        builder = builder.with_allow_http(true);
    }
    builder.with_config(Key::S3Endpoint, endpoint)
}

/// Asks S3 where a bucket is. It names the region even when it refuses the request.
async fn ask_for_region(bucket: &str, endpoint: Option<&str>) -> Option<String> {
    let endpoint = endpoint.unwrap_or(GLOBAL_ENDPOINT).trim_end_matches('/');
    let mut request = HttpRequest::new(HttpRequestBody::empty());
    *request.method_mut() = "HEAD".parse().ok()?;
    *request.uri_mut() = format!("{endpoint}/{bucket}").parse().ok()?;

    let options = ClientOptions::new()
        .with_allow_http(true)
        .with_timeout(Duration::from_secs(10));
    let client = ReqwestConnector::default().connect(&options).ok()?;
    let response = client.execute(request).await.ok()?;

    let region = response.headers().get("x-amz-bucket-region")?;
    region.to_str().ok().map(str::to_owned)
}
