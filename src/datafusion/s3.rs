//! An S3 bucket, with its endpoint, region and keys found as AWS's own tools find them.

use std::env;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use async_trait::async_trait;
use aws_config::meta::region::RegionProviderChain;
use aws_config::profile::{ProfileFileCredentialsProvider, ProfileFileRegionProvider};
use aws_config::provider_config::ProviderConfig;
use aws_config::{BehaviorVersion, Region, environment};
use aws_credential_types::Credentials;
use aws_credential_types::provider::ProvideCredentials;
use aws_credential_types::provider::error::CredentialsError;
use aws_smithy_http_client::tls;
use aws_types::service_config::ServiceConfigKey;
use datafusion::common::{Result, exec_datafusion_err, exec_err};
use object_store::aws::{AmazonS3, AmazonS3Builder, AmazonS3ConfigKey as Key, AwsCredential};
use object_store::client::{HttpConnector, HttpRequest, HttpRequestBody, ReqwestConnector};
use object_store::{ClientOptions, CredentialProvider, RetryConfig};
use tokio::sync::Mutex;

use crate::base::error::quoted;

/// It answers for a bucket of any region, and is what S3-compatible stores expect.
const GLOBAL_REGION: &str = "us-east-1";
const GLOBAL_ENDPOINT: &str = "https://s3.amazonaws.com";

/// The keys of a profile, renewed shortly before they expire.
#[derive(Debug)]
struct ProfileKeys {
    profile: ProfileFileCredentialsProvider,
    latest: Mutex<Credentials>,
}

#[async_trait]
impl CredentialProvider for ProfileKeys {
    type Credential = AwsCredential;

    async fn get_credential(&self) -> object_store::Result<Arc<AwsCredential>> {
        let mut latest = self.latest.lock().await;
        if latest
            .expiry()
            .is_some_and(|expiry| expiry < SystemTime::now() + Duration::from_secs(60))
        {
            let renewed = self.profile.provide_credentials().await;
            *latest = renewed.map_err(|error| object_store::Error::Generic {
                store: "S3",
                source: error.into(),
            })?;
        }
        Ok(Arc::new(AwsCredential {
            key_id: latest.access_key_id().into(),
            secret_key: latest.secret_access_key().into(),
            token: latest.session_token().map(Into::into),
        }))
    }
}

/// `None` if the profile leaves the keys to the machine's own role.
async fn profile_keys(config: &ProviderConfig) -> Result<Option<ProfileKeys>> {
    let profile = ProfileFileCredentialsProvider::builder()
        .configure(config)
        .build();
    match profile.provide_credentials().await {
        Ok(keys) => Ok(Some(ProfileKeys {
            profile,
            latest: keys.into(),
        })),
        Err(CredentialsError::CredentialsNotLoaded(_)) => Ok(None),
        Err(error) => {
            let cause = std::iter::successors(Some(&error as &dyn std::error::Error), |error| {
                error.source()
            })
            .last();
            exec_err!(
                "the AWS profile gives no keys ({}); correct it, or log in again",
                cause.unwrap_or(&error)
            )
        }
    }
}

/// A misspelt profile must not lead to another account.
async fn check_profile() -> Result<()> {
    let Some(name) = env::var("AWS_PROFILE").ok().filter(|name| !name.is_empty()) else {
        return Ok(());
    };
    let profiles = aws_config::profile::load(
        &Default::default(),
        &Default::default(),
        &Default::default(),
        None,
    )
    .await;
    match profiles
        .map_err(|error| exec_datafusion_err!("cannot read the AWS profiles: {error}"))?
        .get_profile(&name)
    {
        Some(_) => Ok(()),
        None => exec_err!(
            "there is no AWS profile {}; add it to ~/.aws/config, or unset AWS_PROFILE",
            quoted(&name)
        ),
    }
}

/// S3 names a bucket's region even when it refuses the request.
async fn region_of(bucket: &str, endpoint: Option<&str>) -> Option<String> {
    let options = ClientOptions::new()
        .with_allow_http(true)
        .with_timeout(Duration::from_secs(10));
    let mut request = HttpRequest::new(HttpRequestBody::empty());
    *request.method_mut() = "HEAD".parse().ok()?;
    *request.uri_mut() = format!(
        "{}/{bucket}",
        endpoint.unwrap_or(GLOBAL_ENDPOINT).trim_end_matches('/')
    )
    .parse()
    .ok()?;
    let response = ReqwestConnector::default()
        .connect(&options)
        .ok()?
        .execute(request)
        .await
        .ok()?;
    Some(
        response
            .headers()
            .get("x-amz-bucket-region")?
            .to_str()
            .ok()?
            .to_owned(),
    )
}

async fn configured(name: &str) -> Result<AmazonS3Builder> {
    let mut bucket = AmazonS3Builder::from_env().with_bucket_name(name);
    let has_own_keys = bucket.get_config_value(&Key::AccessKeyId).is_some()
        || bucket
            .get_config_value(&Key::SkipSignature)
            .is_some_and(|skips| skips != "false");
    if !has_own_keys {
        check_profile().await?;
    }
    let client = aws_smithy_http_client::Builder::new()
        .tls_provider(tls::Provider::Rustls(
            tls::rustls_provider::CryptoMode::Ring,
        ))
        .build_https();
    let regions =
        RegionProviderChain::first_try(environment::EnvironmentVariableRegionProvider::new());
    let region = regions
        .or_else(ProfileFileRegionProvider::new())
        .region()
        .await;
    // With a region given, the loader asks no instance metadata service for one.
    let any_region = region.clone().unwrap_or(Region::from_static(GLOBAL_REGION));
    let loader = aws_config::defaults(BehaviorVersion::latest())
        .http_client(client.clone())
        .no_credentials();
    let shared = loader.region(any_region.clone()).load().await;

    let key = ServiceConfigKey::builder()
        .service_id("S3")
        .env("AWS_ENDPOINT_URL")
        .profile("endpoint_url")
        .build()
        .ok();
    let of_s3 = shared
        .service_config()
        .zip(key)
        .and_then(|(config, key)| config.load_config(key));
    let endpoint = of_s3
        .or(shared.endpoint_url().map(Into::into))
        .or(env::var("AWS_ENDPOINT").ok());
    let region = match region {
        Some(region) => region.to_string(),
        None => region_of(name, endpoint.as_deref())
            .await
            .unwrap_or(GLOBAL_REGION.into()),
    };
    // object_store has read the endpoint variables too, even where they are to be ignored.
    let is_overruled = [Key::Endpoint, Key::S3Endpoint]
        .iter()
        .any(|key| bucket.get_config_value(key).is_some());
    if let Some(endpoint) =
        endpoint.or(is_overruled.then(|| format!("https://s3.{region}.amazonaws.com")))
    {
        bucket = if endpoint.starts_with("http://") {
            bucket.with_allow_http(true)
        } else {
            bucket
        };
        bucket = bucket.with_config(Key::S3Endpoint, endpoint);
    }
    let config = ProviderConfig::without_region()
        .with_http_client(client)
        .with_region(Some(any_region));
    let config = config.with_behavior_version(Some(BehaviorVersion::latest()));
    if !has_own_keys && let Some(keys) = profile_keys(&config).await? {
        bucket = bucket.with_credentials(Arc::new(keys));
    }
    Ok(bucket.with_region(region))
}

pub(super) fn open(bucket: &str) -> Result<AmazonS3> {
    // The caller is synchronous, and may be on a thread of a runtime that must not be entered twice.
    let configure = || {
        tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()?
            .block_on(configured(bucket))
    };
    let outcome = std::thread::scope(|scope| scope.spawn(configure).join());
    let builder = outcome.map_err(|_| {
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
