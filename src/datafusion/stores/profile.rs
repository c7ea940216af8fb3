//! The keys of an AWS profile.

use std::env;
use std::error::Error;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use async_trait::async_trait;
use aws_config::profile::ProfileFileCredentialsProvider;
use aws_config::provider_config::ProviderConfig;
use aws_credential_types::Credentials;
use aws_credential_types::provider::ProvideCredentials;
use aws_credential_types::provider::error::CredentialsError;
use datafusion::common::{Result, exec_datafusion_err, exec_err};
use object_store::CredentialProvider;
use object_store::aws::AwsCredential;
use tokio::sync::Mutex;

use crate::base::error::quote;

/// How long before they expire keys are renewed.
const RENEWAL_MARGIN: Duration = Duration::from_secs(60);

/// The keys of a profile, renewed shortly before they expire.
#[derive(Debug)]
pub(super) struct ProfileKeys {
    profile: ProfileFileCredentialsProvider,
    latest: Mutex<Credentials>,
}

impl ProfileKeys {
    /// `None` if the profile leaves the keys to the machine's own role.
    pub async fn load(config: &ProviderConfig) -> Result<Option<Self>> {
        let profile = ProfileFileCredentialsProvider::builder()
            .configure(config)
            .build();

        match profile.provide_credentials().await {
            Ok(keys) => Ok(Some(Self {
                profile,
                latest: Mutex::new(keys),
            })),
            Err(CredentialsError::CredentialsNotLoaded(_)) => Ok(None),
            Err(error) => exec_err!(
                "the AWS profile gives no keys ({}); correct it, or log in again",
                root_cause(&error)
            ),
        }
    }
}

#[async_trait]
impl CredentialProvider for ProfileKeys {
    type Credential = AwsCredential;

    async fn get_credential(&self) -> object_store::Result<Arc<AwsCredential>> {
        let mut latest = self.latest.lock().await;
        let soon = SystemTime::now() + RENEWAL_MARGIN;
        if latest.expiry().is_some_and(|expiry| expiry < soon) {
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

/// Refuses an `AWS_PROFILE` that names no profile, since that must not lead to another account.
pub(super) async fn check_profile_exists() -> Result<()> {
    let name = env::var("AWS_PROFILE").unwrap_or_default();
    if name.is_empty() {
        return Ok(());
    }

    let file_system = Default::default();
    let environment = Default::default();
    let profile_files = Default::default();
    let profiles = aws_config::profile::load(&file_system, &environment, &profile_files, None)
        .await
        .map_err(|error| exec_datafusion_err!("cannot read the AWS profiles: {error}"))?;

    if profiles.get_profile(&name).is_none() {
        return exec_err!(
            "there is no AWS profile {}; add it to ~/.aws/config, or unset AWS_PROFILE",
            quote(&name)
        );
    }
    Ok(())
}

fn root_cause(mut error: &dyn Error) -> &dyn Error {
    while let Some(source) = error.source() {
        error = source;
    }
    error
}
