from .model.errors import HeadraceError as HeadraceError
