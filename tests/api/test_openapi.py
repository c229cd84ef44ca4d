def test_a_request_fields_default_is_described_and_a_replys_is_kept(http):
    schemas = http.get("/openapi.json").json()["components"]["schemas"]
    sent = schemas["GraphSettings"]["properties"]["evaporation"]
    assert "default" not in sent
    assert sent["description"].endswith(" Default: `0.15`.")
    assert schemas["Interaction"]["properties"]["weight"]["description"] == "Default: `1`."

    returned = schemas["Graph"]["properties"]["settings"]["$ref"].rpartition("/")[2]
    assert schemas[returned]["properties"]["evaporation"]["default"] == 0.15


def test_the_reference_serves_only_its_own_files(http):
    assert http.get("/docs/swagger-ui.css").headers["content-type"].startswith("text/css")
    for name in ("redoc.standalone.js", "..%2F__init__.py"):
        assert http.get(f"/docs/{name}").status_code == 404
