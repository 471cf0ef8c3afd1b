use tower_layer::Layer;

use super::AppService;

/// What `Builder::layer` takes: any tower layer. It is a trait of its own for the sake of the
/// compiler's message.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a tower layer",
    label = "expected a `tower::Layer`",
    note = "Rack middleware goes to `Builder::with`"
)]
pub trait TowerLayer {
    type Service;

    fn around(&self, inner: AppService) -> Self::Service;
}

#[diagnostic::do_not_recommend]
impl<L: Layer<AppService>> TowerLayer for L {
    type Service = L::Service;

    fn around(&self, inner: AppService) -> L::Service {
        self.layer(inner)
    }
}
