"""Which keys of a JWKS may check a token."""

import json

import jwt
import pytest
from cryptography.hazmat.primitives.asymmetric import ec
from pydantic import ValidationError

from plait.gateway.access.signing_keys import SigningKeys
from plait.gateway.config.access import Jwt


def test_a_key_for_other_operations_is_passed_over(tmp_path):
    key = ec.generate_private_key(ec.SECP256R1()).public_key()
    jwk = jwt.get_algorithm_by_name("ES256").to_jwk(key, as_dict=True)
    good = [{}, {"key_ops": ["verify"]}, {"key_ops": ["sign", "verify"], "use": "sig"}]
    bad = [{"key_ops": each} for each in (["encrypt"], ["sign"], [], "never verify", 1)]
    bad += [{"key_ops": ["verify"], "use": "enc"}, {"key_ops": ["encrypt"], "use": "sig"}]
    path = tmp_path / "keys.json"
    path.write_text(json.dumps({"keys": [{**jwk, **each, "kid": str(each)} for each in good + bad]}))

    keys = SigningKeys(Jwt(jwks_file=path, algorithms="ES256"))

    assert [key.id for key in keys.current] == [str(each) for each in good]


def test_a_proxy_needs_a_url_to_fetch():
    with pytest.raises(ValidationError, match="only with jwks_url"):
        Jwt(jwks_file="keys.json", algorithms="ES256", proxy="http://127.0.0.1:3128")
