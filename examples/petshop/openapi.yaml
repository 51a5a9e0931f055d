openapi: 3.1.0
info:
  title: The harbour pet shop
  version: 1.0.0
paths:
  /pets:
    get:
      operationId: listPets
      summary: Lists the pets that are for sale
      parameters:
        - name: kinds
          in: query
          explode: false
          schema: { type: array, items: { $ref: "#/components/schemas/Kind" } }
        - name: limit
          in: query
          schema: { type: integer, minimum: 1, maximum: 100, default: 20 }
      responses:
        "200":
          description: The pets
          content:
            application/json:
              schema: { type: array, items: { $ref: "#/components/schemas/Pet" } }
    post:
      operationId: addPet
      summary: Puts a pet up for sale
      security: [{ keeper: [] }]
      requestBody:
        required: true
        content:
          application/json:
            schema: { $ref: "#/components/schemas/Pet" }
      responses:
        "201":
          description: The pet, with its id
          headers:
            Location: { required: true, schema: { type: string } }
          content:
            application/json:
              schema: { $ref: "#/components/schemas/Pet" }
        "409":
          description: The shop is full
  /pets/{id}:
    parameters:
      - { name: id, in: path, required: true, schema: { type: integer } }
    get:
      operationId: showPet
      responses:
        "200":
          description: The pet
          content:
            application/json:
              schema: { $ref: "#/components/schemas/Pet" }
        "404":
          description: No pet has that id
components:
  securitySchemes:
    keeper: { type: http, scheme: bearer }
  schemas:
    Kind:
      type: string
      enum: [cat, dog, parrot]
    Pet:
      type: object
      required: [id, name, kind]
      additionalProperties: false
      properties:
        id: { type: integer, readOnly: true }
        name: { type: string, minLength: 1, maxLength: 40 }
        kind: { $ref: "#/components/schemas/Kind" }
        tricks: { type: array, items: { type: string }, default: [] }
        cost: { type: number, writeOnly: true, description: What the shop paid for it }
