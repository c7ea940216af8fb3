//! `marginality scheduler`, `marginality executor`, and the connection of `marginality sql`.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::prelude::SessionContext;

use super::arguments::cluster::Service;
use crate::cluster::{OnResubmission, Settings};

pub(super) async fn serve(service: Service) -> Result<()> {
    match service {
        Service::Scheduler(arguments) => {
            let settings = arguments.settings();
            announce_start("scheduler", &settings);
            crate::cluster::scheduler(&settings).await
        }
        Service::Executor(arguments) => {
            let settings = arguments.settings();
            announce_start("executor", &settings);
            crate::cluster::executor(&arguments.scheduler, &settings).await
        }
    }
}

fn announce_start(role: &str, settings: &Settings) {
    let address = settings.bind;
    eprintln!("starting the {role} on {address}; Ctrl-C stops it");
    if !address.is_loopback() {
        eprintln!("warning: there is no authentication; keep {address} to a trusted network");
    }
}

/// Gives a context whose queries run on the cluster, and which warns when it repeats one.
pub(super) async fn connect(url: &str, settings: &Settings) -> Result<SessionContext> {
    let ctx = crate::cluster::connect(url, settings).await?;

    let warning = OnResubmission(|loss| eprintln!("warning: {loss}; submitting the query again"));
    ctx.state_ref()
        .write()
        .config_mut()
        .set_extension(Arc::new(warning));
    Ok(ctx)
}
