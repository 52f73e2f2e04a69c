"""The methods, by their name in a study. Their circuits are sent in this order."""

from multiproduct.methods.auto import Auto
from multiproduct.methods.dynamic import Dynamic
from multiproduct.methods.interface import Method
from multiproduct.methods.minimax import Minimax
from multiproduct.methods.static import Static

METHODS: dict[str, type[Method]] = {
    method.name: method for method in (Static, Dynamic, Minimax, Auto)
}
