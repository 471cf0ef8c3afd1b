//! Rack's bundled middleware and apps.

use std::path::PathBuf;

use rack::*;
use serde::Deserialize;

use crate::{AppArg, Rackup};

pub(super) fn register(rackup: Rackup) -> Rackup {
    rackup
        .app_with("Rack::Cascade(apps, cascade_for)", cascade)
        .app_with("Rack::Directory(root, app)", directory)
        .app::<Files>("Rack::Files(root, headers, default_mime)")
        .app::<Lobster>("Rack::Lobster")
        .middleware::<ConditionalGet>("Rack::ConditionalGet")
        .middleware::<Config>("Rack::Config(&vars)")
        .middleware::<ContentType>("Rack::ContentType(content_type)")
        .middleware::<Deflater>("Rack::Deflater")
        .middleware::<ETag>("Rack::ETag(no_cache_control, cache_control)")
        .middleware::<Events>("Rack::Events(handlers)")
        .middleware::<Head>("Rack::Head")
        .middleware::<Lock>("Rack::Lock")
        .middleware::<NullLogger>("Rack::NullLogger")
        .layer_with("Rack::Recursive", |(), app| Ok(Recursive::new(app)))
        .middleware::<Runtime>("Rack::Runtime(name)")
        .middleware::<Sendfile>("Rack::Sendfile(variation, mappings)")
        .middleware::<ShowStatus>("Rack::ShowStatus")
        .middleware::<Static>("Rack::Static")
}

#[derive(Deserialize)]
struct CascadeOptions {
    apps: Vec<AppArg>,
    cascade_for: Option<Vec<u16>>,
}

fn cascade(options: CascadeOptions) -> Result<Cascade, BoxError> {
    let cascade = options.apps.into_iter().fold(Cascade::new(), Cascade::app);
    let Some(codes) = options.cascade_for else { return Ok(cascade) };
    let status = |code| StatusCode::from_u16(code).map_err(|_| format!("{code} is not a status"));
    Ok(cascade.cascade_for(codes.into_iter().map(status).collect::<Result<Vec<_>, _>>()?))
}

#[derive(Deserialize)]
struct DirectoryOptions {
    root: PathBuf,
    app: Option<AppArg>,
    #[serde(default)]
    dotfiles: bool,
    #[serde(default)]
    follow_symlinks: bool,
}

fn directory(options: DirectoryOptions) -> Result<Directory, BoxError> {
    let DirectoryOptions { root, app, dotfiles, follow_symlinks } = options;
    let directory = Directory::new(root).dotfiles(dotfiles).follow_symlinks(follow_symlinks);
    Ok(app.into_iter().fold(directory, Directory::app))
}
