"""What the pretrained encoders of text and of images share: loading a model, by hub name or folder."""

from collections.abc import Iterator
from contextlib import contextmanager

from poissonlearn._extras import import_extra
from poissonlearn._progress import task

# For ``from_pretrained``. The other format of weights is a pickle, which can run any code.
SAFE_WEIGHTS = {"use_safetensors": True}


@contextmanager
def loading_model(name: str) -> Iterator[None]:
    """Around the loading: hide the library's own progress bars, and give one clear error."""
    logging = import_extra("transformers", "pretrained").utils.logging
    had_bars = logging.is_progress_bar_enabled()
    logging.disable_progress_bar()
    try:
        with task("Loading the model"):
            yield
    except (OSError, ValueError) as error:
        cause = str(error).strip().partition("\n")[0]
        raise OSError(
            f"Could not load the model {name!r} from a folder or the hub: {cause}"
        ) from error
    finally:
        if had_bars:
            logging.enable_progress_bar()
