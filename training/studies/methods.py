"""Methods that several recipes share."""

from sklearn.ensemble import ExtraTreesClassifier
from sklearn.pipeline import make_pipeline

from training.studies.architectures import Dense
from training.studies.channels import Magnitudes, Sensors
from training.studies.cleaning import ForwardFill
from training.studies.features import Features
from training.studies.fitting import Method
from training.studies.learners import NetworkClassifier, NetworkRegressor
from training.studies.turning import AS_WORN, Signs, Turned

BROAD_FEATURES = (
    *("mean", "quantiles", "log_spread", "log_variance", "log_jerk", "skew", "log_kurtosis", "slope"),
    *("bands", "spectral_centroid", "spectral_entropy", "dominant_frequency", "autocorrelation", "correlation"),
)


def ours(epochs: int = 8, only: tuple[str, ...] = (), copies: tuple[Signs, ...] = (AS_WORN, AS_WORN)) -> Method:
    """Some 45 features for each channel, into one hidden layer, trained with tilted copies. `only` keeps channels."""
    network = NetworkClassifier(Dense((256,), 0.3), epochs, 128, 8e-3, weight_decay=0.2, label_smoothing=0.1)
    kept = [Sensors(only)] if only else []
    return Turned(make_pipeline(ForwardFill(), Magnitudes(), *kept, Features(BROAD_FEATURES), network), copies)


def our_trees(count: int = 100) -> Method:
    """The same features into extremely randomised trees, which remember a known person better than the network."""
    trees = ExtraTreesClassifier(count, random_state=0)
    return make_pipeline(ForwardFill(), Magnitudes(), Features(BROAD_FEATURES), trees)


def our_regressor(epochs: int = 20) -> Method:
    """The same features, for a number such as cadence."""
    network = NetworkRegressor(Dense((256,), 0.1), epochs, learning_rate=3e-3, weight_decay=0.2)
    return make_pipeline(ForwardFill(), Magnitudes(), Features(BROAD_FEATURES), network)
