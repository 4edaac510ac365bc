"""What MEADcast would save on a network, without root or a lab."""

from meadcast.predict.group import Group, choose_group
from meadcast.predict.savings import Prediction, Predictor
from meadcast.predict.upgrades import Step, upgrade

__all__ = ["Group", "Prediction", "Predictor", "Step", "choose_group", "upgrade"]
