import SwaggerUI from 'swagger-ui-dist/swagger-ui-es-bundle.js';
import 'swagger-ui-dist/swagger-ui.css';

SwaggerUI({
  dom_id: '#docs',
  url: 'openapi.json',
  deepLinking: true,
  docExpansion: 'none',
  filter: true,
  // Or it would send the description to an outside service.
  validatorUrl: null,
});
