"""Speech by Piper, which is the optional extra `speech`."""

from pathlib import Path
from typing import Any

from trunkline.base.names import InvalidInputError

REPOSITORY = "rhasspy/piper-voices"
STOCK_VOICE = "en/en_US/ljspeech/medium/en_US-ljspeech-medium.onnx"
INSTALL_HINT = "install Trunkline's extra `speech`, as with `pip install '.[speech]'` in its folder"

_MARGIN_S, _QUIET = 0.04, 0.01


class Voice:
    """It is loaded when it first speaks. With no model, that of the stock phrases is downloaded."""

    def __init__(self, model: str = "") -> None:
        self.name = Path(model or STOCK_VOICE).stem
        self._model = model
        self._piper: Any = None

    def speak(self, text: str) -> bytes:
        import numpy

        from trunkline.audio.converting import resampled

        self._piper = self._piper or self._load()
        rate, sentences = self._piper.config.sample_rate, list[Any]()
        for chunk in self._piper.synthesize(text):
            samples, margin = chunk.audio_float_array, round(rate * _MARGIN_S)
            if len(loud := numpy.flatnonzero(abs(samples) > _QUIET)):
                sentences += [numpy.zeros(rate // 4, "float32")] if sentences else []
                sentences.append(samples[max(0, loud[0] - margin) : loud[-1] + margin] * 0.7)
        return resampled(sentences, rate)

    def _load(self) -> Any:
        try:
            import huggingface_hub
            import piper
        except ImportError:
            text = f"these are not stock phrases: {INSTALL_HINT}, or record them and use `play`"
            raise InvalidInputError(text) from None
        try:
            model = self._model
            for suffix in () if model else (".json", ""):
                model = huggingface_hub.hf_hub_download(REPOSITORY, STOCK_VOICE + suffix)
            return piper.PiperVoice.load(model)
        except Exception as error:
            why = str(error).partition("\n")[0]
            text = f"cannot load the voice {self.name}; --voice takes a Piper model's file: {why}"
            raise InvalidInputError(text) from None
